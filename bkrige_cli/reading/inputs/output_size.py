"""Refusing results that would pass a limit of size, before any work is done."""

from bkrige_cli import limits
from bkrige_cli.core.cell_means import n_fields_for
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.sections.outputs import OutputKeys
from bkrige_cli.reading.inputs.study import Study

BYTES_PER_VALUE = 8
BYTES_PER_GB = 1e9
N_MOMENTS = 2  # the mean and the standard deviation, which every summary has


def check_output_size(study: Study, step: str, n_targets: int) -> None:
    keys = study.config.keys
    n_variables = len(study.quantity.variables(keys.simulate.secondary))
    wanted: OutputKeys = getattr(keys, step)
    n_values = n_targets * (N_MOMENTS + len(wanted.quantiles) + len(wanted.thresholds))
    if (
        step == "predict"
        and wanted.is_of_cells
        and n_targets * n_variables * n_fields_for(n_targets, keys.predict.draws) > limits.MAX_SUMMARY_VALUES
    ):
        raise InputError(
            f"predict.support: the realisations of {n_targets:,} cells would pass the limit of "
            f"{limits.MAX_SUMMARY_VALUES:,} values in memory. Use simulate.support, whose summary has no such limit."
        )
    if n_values > limits.MAX_SUMMARY_VALUES:
        gigabytes = BYTES_PER_VALUE / BYTES_PER_GB * n_values
        raise InputError(
            f"{step}: the summary would hold {n_values:,} values ({gigabytes:.0f} GB of memory), past the limit "
            f"of {limits.MAX_SUMMARY_VALUES:,}. Ask for fewer quantiles and thresholds, or use a coarser grid."
        )
    n_realizations = keys.simulate.realizations if step == "simulate" else 0
    n_bytes = BYTES_PER_VALUE * n_realizations * n_targets * n_variables
    if n_bytes > limits.MAX_OUTPUT_BYTES:
        raise InputError(
            f"simulate.realizations: {n_realizations:,} fields would take {n_bytes / BYTES_PER_GB:,.0f} GB, past the "
            f"limit of {limits.MAX_OUTPUT_BYTES / BYTES_PER_GB:.0f} GB. Ask for fewer, use a coarser grid, or use "
            "`bkrige predict`."
        )
    if {"geotiff", "ascii"} & set(wanted.formats) and n_realizations > limits.MAX_RASTER_REALIZATIONS:
        raise InputError(
            f"simulate.formats: {n_realizations:,} realisations are past the limit of "
            f"{limits.MAX_RASTER_REALIZATIONS:,} for geotiff and ascii. Use netcdf."
        )
