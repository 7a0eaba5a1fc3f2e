"""simulate.density at each cell, and the units of the masses and amounts that it makes."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry.crs import horizontal_metres
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs.area import StudyArea
from bkrige_cli.reading.inputs.study import Study
from bkrige_cli.reading.inputs.units import Dimensions, dimensions

TONNE = 1e6  # grams
POWERS = {1: "", 2: "²", 3: "³"}


class AmountUnits(NamedTuple):
    """In words, and the factors that lead to them from plain products."""

    size: str
    mass: str
    amount: str
    mass_factor: float = 1.0
    amount_factor: float = 1.0  # from that mass times the value
    explanation: str = ""


def densities(study: Study) -> tuple[Floats, Floats | None]:
    """The product by unmasked cell, and any further factor by class's code."""
    product = np.ones(len(study.area.cells.numbers))
    by_code = None
    for factor in study.config.keys.simulate.density or ():
        if isinstance(factor, dict):
            by_code = _by_code(study, factor) * (1 if by_code is None else by_code)
        else:
            product *= _at_cells(study.area, factor) if isinstance(factor, str) else factor
    return product, by_code


def _by_code(study: Study, by_class: dict[str, float]) -> Floats:
    legend = study.quantity.legends[list(study.quantity.variables())[-1]]
    if set(by_class) != set(legend.names):
        raise InputError(f"simulate.density: give a number for each of {listed(legend.names, 30)}, and for no other.")
    found = np.zeros(max(legend.codes) + 1)
    found[list(legend.codes)] = [by_class[name] for name in legend.names]
    return found


def _at_cells(area: StudyArea, name: str) -> Floats:
    table, rows = area.table, area.cells.rows
    if table is not None and rows is not None and name in table.cells:
        values = table.numbers(name)[rows]
        if (is_bad := ~(values >= 0)).any():
            raise table.error(np.unique(rows[is_bad]), f"the density '{name}' is missing or negative. Fill it in.")
        return values
    if not area.is_raster(name):
        raise InputError(
            f"simulate.density: '{name}' is no column of grid.cells, no raster of data.rasters and no file. If it was "
            "measured only with the data, map its product with the value: see data.derive."
        )
    values = area.raster_values(name, "simulate.density", area.cells.numbers)
    if (is_bad := ~(values >= 0)).any():
        raise InputError(
            f"simulate.density: the raster {name} has no value, or a negative one, at {is_bad.sum():,} cell(s). Fill "
            "them in, with 0 for nothing; or mask them with grid.boundary."
        )
    return values


def amount_units(study: Study) -> AmountUnits:
    """With simulate.density_units they are converted. Otherwise they are the products of the user's own."""
    keys = study.config.keys
    data = study.process.data
    n_axes = len(data.coordinate_names)
    collars = study.area.collars
    is_depth = collars is not None and collars.shape[1] == 2  # whose unit the map's does not give
    vertical = data.vertical_units or (None if is_depth else data.distance_units)
    lengths = [data.distance_units, data.distance_units, vertical][:n_axes]
    size = " × ".join(f"{unit or 'length'}{POWERS[lengths.count(unit)]}" for unit in dict.fromkeys(lengths))
    value = data.units or data.value_name
    if not (stated := keys.simulate.density_units):
        explanation = (
            f"A mass is a size in {size} times the density, and an amount is that times {data.value_label}, with "
            "no unit converted. For tonnes, give simulate.density_units."
        )
        return AmountUnits(size, f"{size} × density", f"{size} × density × {value}", explanation=explanation)

    metres = horizontal_metres(keys.data.crs)
    mass = _known(stated, "simulate.density_units", "t/m3; or 1, for a porosity")
    for unit, key in zip(lengths, ("data.coordinate_units", "data.coordinate_units", "data.intervals.units")):
        is_of_crs = metres and unit == data.distance_units
        mass = mass.times(Dimensions(metres or 1, 0, 1) if is_of_crs else _known(unit, key, "m"))
    mass_unit, mass_factor = _usual(mass, f"{size} times {stated}")
    if keys.data.are_classes:
        return AmountUnits(size, mass_unit, "", mass_factor, explanation=f"Masses are in {mass_unit}.")
    amount = mass.times(_known(data.units, "data.units", "g/t, % or ug/L"))
    amount_unit, to_amount = _usual(amount, f"{size} times {stated} times {value}")
    if wanted := keys.simulate.amount_units:
        own = _known(wanted, "simulate.amount_units", "kg, or ozt for troy ounces")
        if own[1:] != amount[1:]:
            raise InputError(f"simulate.amount_units: an amount here is in {amount_unit}, which {wanted} is not like.")
        amount_unit, to_amount = wanted, amount.size / own.size
    density = "the density" if stated == "1" else f"a density in {stated}"
    explanation = (
        f"A mass is a size in {size} times {density}{_times(mass_factor)}, and is in {mass_unit}. An amount "
        f"is that times {data.value_label}{_times(to_amount / mass_factor)}, and is in {amount_unit}."
    )
    return AmountUnits(size, mass_unit, amount_unit, mass_factor, to_amount / mass_factor, explanation)


def _times(factor: float) -> str:
    return "" if np.isclose(factor, 1, atol=0) else f", times {factor:.6g}"


def _known(unit: str | None, key: str, example: str) -> Dimensions:
    if not (found := dimensions(unit or "")):
        said = f"'{unit}' is no unit of mass, length or their ratios" if unit else "it is not given"
        raise InputError(f"{key}: {said}, and simulate.density_units needs it. Write such as {example}.")
    return found


def _usual(product: Dimensions, words: str) -> tuple[str, float]:
    """Tonnes, or a power of metres; and how many of those it is."""
    if (product.mass, product.length) == (1, 0):
        return "t", product.size / TONNE
    if product.mass == 0 and product.length in POWERS:
        return f"m{POWERS[product.length]}", product.size
    raise InputError(
        f"simulate.density_units: {words} is no mass and no volume. Give the unit of the product of all of "
        "simulate.density: a thickness times a bulk density is in t/m2, and one times a porosity in m."
    )
