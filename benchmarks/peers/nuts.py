"""The counts' model under NumPyro's NUTS, with its defaults. Prints the least effective sample size, as JSON."""

import json
import sys

import numpyro

numpyro.set_host_device_count(2)
numpyro.enable_x64()

import jax  # noqa: E402  The devices must be set first.
import jax.numpy as jnp  # noqa: E402
import numpy as np  # noqa: E402
import numpyro.distributions as laws  # noqa: E402
from numpyro.diagnostics import effective_sample_size  # noqa: E402

N_WARMUP = 300
N_DRAWS = 500  # in each of two chains


def model(distances: jax.Array, examined: jax.Array, positive: jax.Array, mean_scale: float) -> None:
    scale = numpyro.sample("scale", laws.Exponential(1 / mean_scale))
    nugget = numpyro.sample("nugget", laws.Beta(1, 5))
    sd = numpyro.sample("sd", laws.Exponential(1))
    intercept = numpyro.sample("intercept", laws.Normal(jax.scipy.special.logit(positive.sum() / examined.sum()), 2.5))
    white = numpyro.sample("white", laws.Normal().expand([len(positive)]))
    correlation = (1 - nugget) * jnp.exp(-distances / scale) + nugget * jnp.eye(len(positive))
    logits = intercept + sd * jnp.linalg.cholesky(correlation) @ white
    numpyro.sample("positive", laws.Binomial(examined, logits=logits), obs=positive)


def main(file: str, mean_scale: float) -> None:
    x, y, positive, examined = np.loadtxt(file, delimiter=",", skiprows=1).T
    distances = np.hypot(np.subtract.outer(x, x), np.subtract.outer(y, y))
    sampler = numpyro.infer.MCMC(
        numpyro.infer.NUTS(model), num_warmup=N_WARMUP, num_samples=N_DRAWS, num_chains=2, progress_bar=False
    )
    sampler.run(jax.random.PRNGKey(1), distances, examined.astype(int), positive.astype(int), mean_scale)
    draws = sampler.get_samples(group_by_chain=True)
    least = min(float(effective_sample_size(np.log(draws[name]))) for name in ("scale", "nugget", "sd"))
    print(json.dumps({"ess": least}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
