"""Rules for cells' means, densities, regions and change."""

from collections.abc import Iterator

from bkrige_cli.reading.config.schema import Keys
from bkrige_cli.reading.config.yaml_text import Problem


def amount_problems(keys: Keys) -> Iterator[Problem]:
    simulate, predict = keys.simulate, keys.predict
    on_cells = {
        "simulate": keys.grid and not simulate.points,
        "predict": keys.grid and not (predict.points or predict.blocks),
    }
    for step, is_so in on_cells.items():
        if getattr(keys, step).is_of_cells and not is_so:
            yield (step, "support"), f"can be cell only on a grid, with no {step}.points or blocks. Remove one."
    if predict.is_of_cells and predict.zones:
        yield ("predict", "zones"), "are contours of points, so they cannot go with predict.support: cell. Remove one."
    for name in ("regions", "density", "change"):
        if getattr(simulate, name) and not on_cells["simulate"]:
            yield ("simulate", name), "is over grid cells, so it needs a grid, and no simulate.points."
    if simulate.population and not (simulate.regions and len(keys.data.coordinates) == 2):
        yield ("simulate", "population"), "is summed over regions, in two coordinates. Set simulate.regions, or to all."
    if simulate.change and not keys.data.time:
        yield ("simulate", "change"), "is between two times. Name the column of dates or years in data.time."
    if simulate.density_units and not simulate.density:
        yield ("simulate", "density_units"), "are those of simulate.density, which is not given. Add it."
    if simulate.amount_units and not simulate.density_units:
        yield ("simulate", "amount_units"), "needs simulate.density_units, for an amount to be converted. Add them."
    if any(isinstance(own, dict) for own in simulate.density or ()) and not (keys.data.domain or keys.data.are_classes):
        yield ("simulate", "density"), "can have a number for each class only with data.domain, or a map of classes."
