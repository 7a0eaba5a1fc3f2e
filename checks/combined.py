"""Held-out accuracy of classes, parts, directions and domains, on synthetic kinds that their models do not contain.

Each study goes through `init`, `fit`, `predict` and `simulate`. The data come from checks/dense.py.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import dense
import numpy as np
import pandas as pd

import bkrige_cli
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.core.compute.executor import available_cores
from bkrige_cli.reading.starter.wishes import Wishes

N_DATA, N_HELD = 150, 300
COVERAGES = (0.87, 0.93)
MOST_CORRELATION_MISS = 0.1
MOST_OVERSURE = 0.03
Array = np.ndarray
Fields = Callable[..., Array]  # from a scale, a smoothness and a nugget, a new field at all the sites
Scores = dict[str, Any]


def mapped(table: pd.DataFrame, hidden: tuple[str, ...] = (), **wishes: Any) -> tuple[Any, pd.DataFrame, Array]:
    """The scores, the predictions and the realisations at the held-out rows, which lack the columns `hidden`."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        data, held, config = (Path(folder, name) for name in ("data.csv", "held.csv", "study.yaml"))
        table[:N_DATA].to_csv(data, index=False)
        table[N_DATA:].drop(columns=list(hidden)).to_csv(held, index=False)
        write_starter(Wishes(data, config, ["x", "y"], targets=held, **wishes))
        for step in (bkrige_cli.fit, bkrige_cli.predict, bkrige_cli.simulate):
            run = step(config, workers=1, plots=False)
        return run.scores, run.predictions, run.simulations


def of_parts(make: Callable[[Fields, np.random.Generator], Array], table: pd.DataFrame, *sources: Any) -> Scores:
    """With how far, at worst, the correlations among parts at the held-out sites are from those of the data."""
    shares = make(*sources)
    names = [f"part_{k}" for k in range(len(shares))]
    scores, _, fields = mapped(table.assign(**dict(zip(names, shares))), value=",".join(names))
    correlations = np.mean([np.corrcoef(own) for own in fields], axis=0), np.corrcoef(shares[:, N_DATA:])
    own, true = (np.abs(own - np.corrcoef(shares[:, :N_DATA])).max() for own in correlations)
    coverages = [scores[f"coverage_90_{name}"] for name in names]
    return {"coverage": coverages, "correlations off by": own, "the truth's by": true}


def closed(amounts: Array) -> Array:
    return 100 * amounts / amounts.sum(axis=0)


def unlike_scales(field: Fields, rng: np.random.Generator, n_parts: int = 3, sd: float = 0.5) -> Array:
    fields = [field(scale, 1.0, 0.1) for scale in np.geomspace(8, 30, n_parts)]
    return closed(np.exp(rng.normal(0, sd, (n_parts, n_parts)) @ fields + rng.normal(0, 0.5, (n_parts, 1))))


def with_dirichlet_noise(field: Fields, rng: np.random.Generator) -> Array:
    return closed(rng.gamma(0.6 * unlike_scales(lambda scale, *_: field(scale, 1.5, 1e-6), rng, sd=0.35) + 1))


def in_whole_percentages(field: Fields, rng: np.random.Generator) -> Array:
    return unlike_scales(field, rng, sd=0.6).round()


def of_directions(make: Callable[[Fields], Array], period: int, table: pd.DataFrame, field: Fields, rng: Any) -> Scores:
    degrees = (rng.uniform(0, period) + make(field)) % period
    scores, predictions, fields = mapped(table.assign(v=degrees), value="v", period=period)
    centres = predictions["mean"].to_numpy()
    drawn, true = ((own - centres + period / 2) % period - period / 2 for own in (fields, degrees[N_DATA:]))
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0, method="weibull")
    return {"coverage": [scores["coverage_90"], np.mean((low <= true) & (true <= high))]}


def of_domains(is_known: bool, table: pd.DataFrame, field: Fields, rng: np.random.Generator) -> Scores:
    """Beside the same study with the domain as an effect, or with no domain if the targets lack it."""
    rock = np.argmax([field(20, 1.5, 0.01) for _ in range(3)], axis=0)
    logs = [level + sd * field(scale, 0.5, 0.1) for level, sd, scale in ((0, 0.25, 30), (1, 0.8, 8), (2, 0.4, 15))]
    table = table.assign(v=np.exp(np.choose(rock, logs)), rock=np.array(list("abc"))[rock])
    is_sampled = table.rock.isin(table.rock[:N_DATA])
    hidden = () if is_known else ("rock",)
    own, plain = (mapped(table[is_sampled], hidden, value="v", domain=domain)[0] for domain in ("rock", None))
    return {"coverage": [own["coverage_90"]], "crps over one field's": own["crps"] / plain["crps"]}


def of_classes(make: Callable[[Fields, Any], Array], table: pd.DataFrame, *sources: Any) -> Scores:
    """The coverage is that of each class's share of the held-out sites, with ties split at random."""
    labels = np.array(list("abcdefgh"))[make(*sources)]
    scores, predictions, fields = mapped(table.assign(v=labels), value="v")
    counts = np.array([(fields == code).sum(axis=1) for code in range(1, len(scores["confusion"]) + 1)])
    true = np.array([np.sum(labels[N_DATA:] == name) for name in scores["confusion"]])[:, None]
    levels = (counts + sources[1].uniform(-0.5, 0.5, counts.shape) < true).mean(axis=1)
    claimed = predictions.filter(regex="^p_").max(axis=1).mean()
    return {"coverage": [np.mean(np.abs(levels - 0.5) <= 0.45)], "oversure": claimed - scores["accuracy"]}


KINDS: dict[str, Callable[..., Scores]] = {
    "parts: three, of unlike scales": partial(of_parts, unlike_scales),
    "parts: five": partial(of_parts, partial(unlike_scales, n_parts=5, sd=0.35)),
    "parts: with Dirichlet noise": partial(of_parts, with_dirichlet_noise),
    "parts: whole percentages, with zeros": partial(of_parts, in_whole_percentages),
    "directions: within a quadrant": partial(of_directions, lambda field: 25 * field(15, 0.5, 0.1), 360),
    "directions: all the way round": partial(of_directions, lambda field: 130 * field(25, 1.5, 0.01), 360),
    "directions: of a vector field": partial(
        of_directions, lambda field: np.angle(0.5 + field(15, 1.5, 0.02) + 1j * field(15, 1.5, 0.02), deg=True), 360
    ),
    "directions: noisy strikes": partial(of_directions, lambda field: 35 * field(20, 0.5, 0.4), 180),
    "domains: known at the targets": partial(of_domains, True),
    "domains: not known": partial(of_domains, False),
    "classes: the greatest of four fields": partial(
        of_classes, lambda field, _: np.argmax([field(15, 1.5, 0.02) for _ in range(4)], axis=0)
    ),
    "classes: five bands of one field": partial(
        of_classes, lambda field, _: np.searchsorted([-0.8, -0.2, 0.3, 1.0], field(25, 0.5, 0.05))
    ),
    "classes: mixed at every site": partial(
        of_classes,
        lambda field, rng: np.argmax(
            [field(20, 1.0, 0.01) + rng.gumbel(size=N_DATA + N_HELD) for _ in range(3)], axis=0
        ),
    ),
}


def study(kind: str, index: int) -> Scores:
    rng = np.random.default_rng([list(KINDS).index(kind), index])
    sites = rng.uniform(0, 100, (N_DATA + N_HELD, 2))

    def field(scale: float, smoothness: float, nugget: float) -> Array:
        return dense.draw(
            (1 - nugget) * dense.correlation(sites, sites, scale, smoothness) + nugget * np.eye(len(sites)), rng
        )

    return KINDS[kind](pd.DataFrame(sites, columns=["x", "y"]), field, rng)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=12, help="of each kind")
    parser.add_argument("--only", default="", help="the kinds whose names begin so")
    args = parser.parse_args()
    failed = False
    print("| kind | 90% coverage | other |\n|---|---|---|")
    with ProcessPoolExecutor(available_cores()) as pool:
        for kind in (own for own in KINDS if own.startswith(args.only)):
            found = list(pool.map(study, [kind] * args.studies, range(args.studies)))
            means = {name: np.mean([own[name] for own in found], axis=0) for name in found[0]}
            errors = np.std([own["coverage"] for own in found], axis=0) / args.studies**0.5
            coverages = means.pop("coverage")
            others = ", ".join(f"{name} {value:.3f}" for name, value in means.items())
            print(
                f"| {kind} | {', '.join(f'{own:.3f}' for own in coverages)} (± {errors.max():.3f}) | {others} |",
                flush=True,
            )
            failed |= bool((np.abs(coverages - 0.9) > np.maximum(np.ptp(COVERAGES) / 2, 3 * errors)).any())
            failed |= (
                means.get("correlations off by", 0) > MOST_CORRELATION_MISS or means.get("oversure", 0) > MOST_OVERSURE
            )
    print("FAILED" if failed else "Every kind's intervals are honest.")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
