"""The posterior summary."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.geometry.anisotropy import angle_degrees, mean_axis
from bkrige_cli.core.parameters.blocks import Kind, Parameters


def around_mean_axis(degrees: Floats) -> Floats:
    """Axis angles, each turned by 180 degrees if that brings it nearer to their mean: 179 beside 1 becomes -1."""
    radians = np.radians(degrees)
    axis = mean_axis(np.column_stack([np.cos(radians), np.sin(radians)]))
    centre = angle_degrees(axis[None])[0]
    return centre + (degrees - centre + 90) % 180 - 90


def summary_table(parameters: Parameters) -> Columns:
    """The columns of summary.csv: a row of statistics for each parameter."""
    rows = {
        name: around_mean_axis(values) if kind == Kind.ANGLE else values for name, (kind, values) in parameters.items()
    }
    values = np.sort(list(rows.values()), axis=1) if rows else np.empty((0, 1))
    return {"parameter": np.array(list(rows), str)} | Statistics().of(Sample(values))
