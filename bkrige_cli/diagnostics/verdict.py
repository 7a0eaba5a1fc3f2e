"""Whether a fit can be trusted, in words. docs/diagnostics.md explains each finding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bkrige_cli.covariance.matern import MAX_SMOOTHNESS
from bkrige_cli.diagnostics.facts import FitFacts
from bkrige_cli.diagnostics.findings import BAD, CAUTION, GOOD, NOTE, Finding
from bkrige_cli.diagnostics.misfit import misfits
from bkrige_cli.errors import listed
from bkrige_cli.parameters.blocks import Kind
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.sampler.weights import RELIABLE_PARETO_K

HEADLINES = {
    GOOD: "The sampler converged and no check found a problem.",
    CAUTION: "The sampler converged, but read the cautions before using the results.",
    BAD: "Do not use these results yet.",
}
FEWEST_USEFUL_DRAWS = 100


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]

    @property
    def level(self) -> str:
        return next((level for level in (BAD, CAUTION) if level in dict(self.findings)), GOOD)

    @property
    def headline(self) -> str:
        return f"Verdict: {self.level}. {HEADLINES[self.level]}"

    @property
    def text(self) -> str:
        return "\n".join([self.headline, *(f"- {level.capitalize()}: {text}" for level, text in self.findings)])


def judge(facts: FitFacts) -> Verdict:
    checks = (_suspects, _sampling, _precision, _neighbours, misfits, _design, _modes, _information)
    findings = [finding for check in checks for finding in check(facts)]
    return Verdict(sorted(findings, key=lambda finding: (BAD, CAUTION, NOTE).index(finding[0])))


def unstarted(is_running: bool) -> Verdict:
    unfinished = "The fit is unfinished, with no usable iteration yet. Wait for it, or run `bkrige fit` again."
    return Verdict([(BAD, unfinished if is_running else _NO_WEIGHT)])


_NO_WEIGHT = (
    "No proposal had a usable covariance. The data are too close together, or too smooth, for the fixed parameters: "
    "set model.nugget to estimate, or lower model.smoothness or model.scale."
)


def remedy_for_shortfall(ess: float, pareto_k: float, schedule: Schedule) -> str:
    if ess == 0:
        return _NO_WEIGHT
    problem = f"the effective sample size is {ess:,.0f}, short of the target of {schedule.target_ess:,}"
    if ess >= schedule.target_ess:
        problem = f"a few weights dominate (Pareto k {pareto_k:.2f}, above {RELIABLE_PARETO_K})"
    longer = (
        "lengthen sampler.sample_sizes"
        if schedule.sample_sizes
        else f"raise sampler.max_iterations (now {schedule.max_iterations})"
    )
    other = "use sampler.method: collapsed" if schedule.as_published else "fix model.smoothness or model.nugget"
    return (
        f"The sampler has not converged: {problem}. To go on from here, {longer} and run fit again; if that "
        f"fails, {other}."
    )


def _sampling(facts: FitFacts) -> Iterator[Finding]:
    pool, schedule, batches = facts.pool, facts.schedule, facts.history.batches
    figures = f"effective sample size {pool.ess:,.0f}, Pareto k {pool.pareto_k:.2f}"
    if not facts.is_finished:
        yield BAD, f"The fit is unfinished ({figures}). Wait for it, or run `bkrige fit` again to continue."
    elif not (schedule.reached(batches, pool) and schedule.trusts_tail(batches, pool)):
        yield BAD, remedy_for_shortfall(pool.ess, pool.pareto_k, schedule)
    elif pool.ess < 4 * FEWEST_USEFUL_DRAWS:
        remedy = "lengthen sampler.sample_sizes" if schedule.sample_sizes else "raise sampler.target_ess"
        yield BAD if pool.ess < FEWEST_USEFUL_DRAWS else CAUTION, f"Quantiles are rough ({figures}): {remedy}."
    else:
        harmless = " No single weight is large, so that k does no harm." * (pool.pareto_k > RELIABLE_PARETO_K)
        n_iterations = len(facts.history.iterations)
        yield NOTE, f"{figures[0].upper()}{figures[1:]}, after {n_iterations} iteration(s).{harmless}"


def _suspects(facts: FitFacts) -> Iterator[Finding]:
    suspects = facts.suspects
    if suspects.near_duplicates:
        yield BAD, suspects.near_duplicates
    if suspects.copies:
        has_collapsed = _nugget_has_collapsed(facts) or facts.history.batches[-1].n_failed
        yield BAD if has_collapsed else CAUTION, suspects.copies
    if suspects.far:
        yield CAUTION, suspects.far


def _nugget_has_collapsed(facts: FitFacts) -> bool:
    nugget = facts.parameters["nugget"].values
    return bool(np.ptp(nugget) and np.quantile(nugget, 0.1) < 1e-12)


def _precision(facts: FitFacts) -> Iterator[Finding]:
    last = facts.history.batches[-1]
    failed = last.n_failed / len(last.points)
    has_cause = facts.suspects.copies or facts.suspects.near_duplicates
    if (failed > 0.02 or _nugget_has_collapsed(facts)) and not has_cause:
        yield (
            BAD,
            f"The posterior presses on the limit of floating-point precision ({failed:.0%} of the last proposals were "
            "singular), so it is cut off. The data look smooth and free of noise: fix model.nugget at 1e-8.",
        )
    elif n_failed := sum(batch.n_failed for batch in facts.history.batches):
        yield NOTE, f"{n_failed:,} proposal(s) had a numerically singular covariance, and got weight zero."
    estimated = (values for values in facts.of_kind(Kind.SMOOTHNESS).values() if np.ptp(values))
    if any(np.quantile(values, 0.95) > 0.9 * MAX_SMOOTHNESS for values in estimated):
        yield CAUTION, f"The smoothness presses on its limit of {MAX_SMOOTHNESS:g}: read it as 'as smooth as can be'."


def _neighbours(facts: FitFacts) -> Iterator[Finding]:
    if not (check := facts.neighbour_shift) or not check["shifts"]:
        return
    name, shift = max(check["shifts"].items(), key=lambda item: abs(item[1] or 0))
    text = (
        f"With {check['more']} neighbours in place of {check['used']}, the posterior moves by at most "
        f"{abs(shift):.2f} sd ({name})."
    )
    if abs(shift) > 0.5:
        yield (
            CAUTION,
            f"{text} If the parameters themselves matter, raise model.neighbours; maps are far less sensitive.",
        )
    else:
        yield NOTE, text


def _modes(facts: FitFacts) -> Iterator[Finding]:
    for name, ((low, high), _, share) in list(facts.two_modes.items())[:2]:
        yield (
            NOTE,
            (
                f"The posterior has two modes: {name} is near {low:.3g} in {share:.0%} of the draws, and near "
                f"{high:.3g} in the rest. The maps weigh both; do not quote one value for it."
            ),
        )


def _design(facts: FitFacts) -> Iterator[Finding]:
    model, observations = facts.model, facts.model.observations
    if len(model) - model.n_flat < 10:
        yield (
            CAUTION,
            f"With only {len(model)} data, the results rest largely on the priors. Try others to see how far.",
        )
    n_axes, sites = len(observations.coordinate_names), observations.support.sites
    widths = np.linalg.svd((sites - sites.mean(axis=0))[:, :n_axes], compute_uv=False)
    if widths[-1] < 1e-3 * widths[0] and (n_axes == 2 or widths[-1] < 1e-6 * widths[0]):
        yield (
            CAUTION,
            "The sites lie on a line or plane, so what holds away from it, anisotropy included, is "
            "assumed, not learnt.",
        )


def _information(facts: FitFacts) -> Iterator[Finding]:
    support = facts.model.layout.support
    if facts.hardly_informed:
        yield NOTE, f"The data hardly inform {listed(facts.hardly_informed)}: the posterior is close to the prior."
    scale = max(map(np.median, facts.of_kind(Kind.SCALE).values()), default=0)
    if scale > np.ptp(support.sites, axis=0).max():
        yield (
            NOTE,
            "The scale exceeds the data's extent, so it and the variance trade off. Maps within the data "
            "are unaffected.",
        )
