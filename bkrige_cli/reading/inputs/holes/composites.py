"""data.intervals: samples become composites, which are points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.geometry.intervals import Compositing, Intervals, by_layers, by_length, contacts_between, depths_of
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs.covariates import function_and_column, is_absent
from bkrige_cli.reading.inputs.holes.samples import LOGS, Log, Samples
from bkrige_cli.reading.inputs.holes.surveys import ROLE
from bkrige_cli.reading.inputs.kinds import kind_of_value
from bkrige_cli.reading.inputs.measured import changes
from bkrige_cli.reading.inputs.sources import Sources, ValueKeys
from bkrige_cli.reading.inputs.tidying.selecting import selected
from bkrige_cli.reading.tables.columns import own_name, require
from bkrige_cli.reading.tables.ledger import Fate, Ledger
from bkrige_cli.reading.tables.table import Table
from bkrige_cli.reading.tables.times import TimeReader

LEAST_SAMPLED = 0.5 - 1e-9  # of a composite's length
SHARE_OF_A_LIMIT = 0.5  # that stands for a non-detect among measured samples
MOST_PER_SAMPLE = 1000  # composites, on average
DECIMALS = 9  # of a position, so that a sum is the number that one would have typed


@dataclass(frozen=True, eq=False)
class Composites:
    table: Table  # each has the line of its longest sample
    columns: Columns  # of composites.csv
    samples: Samples
    sample_of: Ints  # by piece of a composite: its row among the samples
    owners: Ints  # by piece: its composite
    lengths: Floats  # by piece
    reasons: np.ndarray  # by sample: why it is left out, if it is
    sides: Ints  # by sample, as in `changes`

    def ledger(self, rows: Ints) -> Ledger:
        """Of the samples, if these composites are the data."""
        table = self.samples.table
        is_used = np.isin(self.owners, rows)
        n_pieces = np.bincount(self.owners)
        used, whole = np.bincount(self.sample_of[is_used], self.lengths[is_used], len(table)), np.empty(len(table))
        whole[self.samples.rows] = self.samples.intervals.lengths
        is_changed = (n_pieces[self.owners] > 1) | ~np.isclose(self.lengths, whole[self.sample_of])
        table = table.marked(self.sample_of[is_changed], "composited")
        table = table.marked(np.flatnonzero(~np.isclose(used, whole)), "part of it is in no composite")
        entries = [*table.left_out, *changes(table, used > 0, self.sides)]
        for reason in np.unique(self.reasons[used == 0]).tolist():
            entries += table.entries(np.flatnonzero((used == 0) & (self.reasons == reason)), Fate.LEFT_OUT, reason)
        return Ledger(int(np.count_nonzero(used)), tuple(entries))


def read_composites(
    sources: Sources, required: Sequence[str], optional: Sequence[str], own: ValueKeys, remedy: str
) -> Composites:
    """With these columns, from data.file or the logs. `remedy` is for a row with no position."""
    data = sources.config.keys.data
    keys = data.intervals
    assert keys is not None
    wanted = [*required, *optional, *filter(None, [data.domain_name])]
    needed = [*data.coordinates[:2], *sources.time_names, *own.value_columns, *keys.ends, *filter(None, [keys.by])]
    has_heights = len(data.coordinates) > 2 and own_name(sources.whole_data, data.coordinates[2])
    needed += data.coordinates[2:] if has_heights else []
    table = sources.table(data.files[0], "data.file", needed, [*wanted, *filter(None, [keys.units])], own)
    samples = Samples.of(sources, keys, table, remedy)

    logs: list[Log] = []
    for file in keys.logs:
        whole = sources.whole_table(file, LOGS, [*needed, *wanted])
        taken = {name for name in whole.cells if own_name(sources.whole_data, name)}
        taken |= {name for log in logs for name in log.table.cells}
        if twice := [
            name for name in wanted if name not in (*needed, *data.coordinates) and own_name(whole, name) in taken
        ]:
            raise InputError(f"{whole.name} ({LOGS}) has a column '{twice[0]}', as another table has. Rename one.")
        logs.append(samples.log(whole, taken))
    survey = sources.whole_table(keys.survey, ROLE, [str(keys.by), "depth", "azimuth", "dip"]) if keys.survey else None
    composites = _Compositor(samples, logs, own).composites(wanted, survey)
    require(composites.table, required, "data.file")
    return composites


class _Compositor:
    """Samples are cut into pieces that each lie in one composite, and in one interval of every log."""

    def __init__(self, samples: Samples, logs: list[Log], own: ValueKeys) -> None:
        self._samples = samples
        self._logs = logs
        self._own = own
        self._keys = samples.sources.config.keys
        table = samples.table
        kind = kind_of_value(own, self._keys.data)
        self._values = {name: kind.column(table, name) for name in own.value_columns}
        self._reasons = np.full(len(table), "its composite lacks a covariate or a domain", object)

        intervals = self._all_composites()
        pieces = samples.intervals.cut_by([intervals, *(log.intervals for log in logs)])
        pieces = self._kept(pieces, intervals.holding(pieces.tops) >= 0, "it lies outside the layers")
        pieces = self._with_values(self._selected(pieces))
        owners = intervals.holding(pieces.tops)
        sampled = np.bincount(owners, pieces.lengths, len(intervals.tops))
        is_kept = sampled >= LEAST_SAMPLED * intervals.lengths
        pieces = self._kept(pieces, is_kept[owners], "under half of its composite was sampled")
        if n_dropped := np.count_nonzero(sampled[~is_kept]):
            table.notes.append(f"{table.name}: dropped {n_dropped:,} composite(s), of which under half was sampled.")
        if not is_kept.any():
            raise InputError(
                f"{table.name}: no composite is half sampled. Check data.intervals.composite, which is in the depths' "
                "unit, and data.value."
            )
        self._intervals = intervals.take(np.flatnonzero(is_kept))
        self._pieces = pieces
        self._rows = self._rows_of(pieces)
        self._compositing = Compositing(self._intervals.holding(pieces.tops), pieces.lengths, int(is_kept.sum()))

    def composites(self, wanted: list[str], survey: Table | None) -> Composites:
        samples, compositing = self._samples, self._compositing
        data = self._keys.data
        keys = samples.keys
        carried = [*samples.sources.time_names, *filter(None, [keys.by])]
        table = samples.table.renamed(dict(zip(carried, carried))).take(self._rows[compositing.commonest(self._rows)])
        table = replace(table, left_out=(), changes=(), shapes=None)

        positions = samples.positions(self._intervals, survey).round(DECIMALS)
        for name, values in zip(data.coordinates, positions.T):
            table = table.with_numbers(name, values)
        if len(data.coordinates) > 2 and samples.vertical_unit:
            table.lengths = table.lengths | {data.coordinates[2]: samples.vertical_unit}
        sides = np.zeros(len(samples.table), np.int64)
        for name, values in self._values.items():
            table = self._with_value(table, name, values, sides)
        logged = [name for log in self._logs for name in log.table.cells]
        spelled = {own_name(log.table, name) for log in self._logs for name in wanted}
        of_logs = [name for name in wanted if name not in samples.table.cells] + [n for n in logged if n not in spelled]
        for name in dict.fromkeys([*wanted, *of_logs]):
            if name not in table.cells and (found := self._column(name)) is not None:
                is_text = found.dtype.kind == "U"
                table = table.with_column(name, found.tolist()) if is_text else table.with_numbers(name, found)

        holes = self._intervals.holes
        columns = {samples.names.column: samples.names.names[holes]} if samples.names else {"hole": holes + 1}
        columns |= {"from": depths_of(self._intervals.tops), "to": depths_of(self._intervals.bottoms)}
        columns |= {name: _as_written(table, name) for name in [*data.coordinates, *self._values]}
        columns["length"] = compositing.sampled
        others = [name for name in [*of_logs, data.domain_name, data.time_name] if name in table.cells]
        columns |= {name: _as_written(table, name) for name in others if name and name not in columns}
        return Composites(
            table,
            columns,
            samples,
            self._rows,
            compositing.owners,
            compositing.lengths,
            self._reasons.astype(str),
            sides,
        )

    def _all_composites(self) -> Intervals:
        samples = self._samples
        wanted = samples.keys.composite
        if wanted is None:
            return samples.intervals
        contacts = np.empty(0, np.int64)
        if source := self._source(self._keys.data.domain_name or ""):
            (table, intervals, rows), column = source
            labels = table.labels(column)[rows]
            known = np.flatnonzero(labels != "")
            contacts = contacts_between(intervals.take(known), labels[known])
        if isinstance(wanted, list):
            return by_layers(samples.intervals, wanted, contacts)
        if samples.intervals.lengths.mean() > MOST_PER_SAMPLE * wanted:
            raise InputError(f"data.intervals.composite: {wanted:g} is far shorter than the samples. Use their unit.")
        return by_length(samples.intervals, wanted, contacts)

    def _source(self, name: str) -> tuple[Log, str] | None:
        """The samples or the log that has the column, and its spelling there."""
        samples = self._samples
        if name in samples.table.cells:
            return Log(samples.table, samples.intervals, samples.rows), name
        return next(((log, own) for log in self._logs if name and (own := own_name(log.table, name))), None)

    def _rows_of(self, pieces: Intervals) -> Ints:
        return self._samples.rows[self._samples.intervals.holding(pieces.tops)]

    def _kept(self, pieces: Intervals, is_kept: Bools, reason: str) -> Intervals:
        """A sample that loses its last piece gets the reason."""
        rows = self._rows_of(pieces)
        n_left = np.bincount(rows, is_kept)
        self._reasons[rows[n_left[rows] == 0]] = reason
        return pieces.take(np.flatnonzero(is_kept))

    def _selected(self, pieces: Intervals) -> Intervals:
        """By those conditions of data.where that are on the logs' columns."""
        data = self._keys.data
        conditions: dict[str, Any] = data.where or {}
        for name, condition in conditions.items():
            if own_name(self._samples.sources.whole_data, name):
                continue
            if not (source := self._source(name)):
                raise InputError(f"data.where: neither {self._samples.table.name} nor any log has a column '{name}'.")
            (table, intervals, rows), column = source
            numbered = table.with_numbers("\0", np.arange(len(table), dtype=float))
            kept = selected(numbered, column, condition, TimeReader(data.date_format)).typed["\0"]
            is_kept = np.append(np.isin(rows, kept), False)[intervals.holding(pieces.tops)]
            pieces = self._kept(pieces, is_kept, f"data.where keeps another '{name}'")
        return pieces

    def _with_values(self, pieces: Intervals) -> Intervals:
        table = self._samples.table
        for name, values in self._values.items():
            if values.dtype.kind == "f":
                self._samples.sources.note_likely_codes(table, name, values)
            if (is_missing := is_absent(values)).any() and not self._keys.data.secondary:
                table.note(
                    np.flatnonzero(is_missing), f"{is_missing.sum():,} row(s) have no '{name}', and count as unsampled."
                )
            pieces = self._kept(pieces, ~is_missing[self._rows_of(pieces)], f"'{name}' is missing")
        return pieces

    def _with_value(self, table: Table, name: str, values: Floats, sides: Ints) -> Table:
        """A composite is a bound if all its samples are like bounds. `sides` gains the samples' that stay so."""
        compositing, rows, own = self._compositing, self._rows, self._samples.table
        if values.dtype.kind == "U":
            return table.with_column(name, self._commonest(values[rows]).tolist())
        if own.dialect.censored != "model":
            sides |= own.written_sides(name)
            return table.with_numbers(name, compositing.means(values[rows]))
        by_piece = own.sides(name)[rows]
        by_composite = np.trunc(compositing.means(by_piece.astype(float))).astype(np.int64)
        is_mixed = by_piece != by_composite[compositing.owners]
        if is_mixed.any():
            own.note(
                np.unique(rows[is_mixed]), f"'{name}' is a bound among other samples of its composite, so half of a "
                "detection limit stands in, and the whole of an upper one.",
            )  # fmt: skip
        sides[rows[~is_mixed]] |= by_piece[~is_mixed]
        means = compositing.means(np.where(is_mixed & (by_piece < 0), SHARE_OF_A_LIMIT, 1) * values[rows])
        if not by_composite.any():
            return table.with_numbers(name, means)
        cells = [f"{('', '>', '<')[side]}{mean:.15e}" for side, mean in zip(by_composite.tolist(), means.tolist())]
        return table.with_column(name, cells, means)

    def _column(self, name: str) -> np.ndarray | None:
        """By composite: the mean of a column of numbers, or the label with the most length."""
        if not (source := self._source(name)):
            return None
        (table, intervals, rows), column = source
        keys = self._keys
        labelled = [*map(function_and_column, keys.model.categorical), (None, keys.data.domain_name)]
        is_number = table.is_numeric(column) and (None, name) not in labelled and name != keys.crossval.group
        is_used = name in self._samples.sources.recipe.in_use
        holding = intervals.holding(self._pieces.tops)
        if is_number and is_used:
            return self._compositing.means(np.append(table.numbers(column)[rows], np.nan)[holding])
        return self._commonest(np.append(table.labels(column)[rows], "")[holding])

    def _commonest(self, labels: np.ndarray) -> np.ndarray:
        numbers = np.unique(labels, return_inverse=True)[1]
        return labels[self._compositing.commonest(np.where(labels == "", -1, numbers))]


def _as_written(table: Table, name: str) -> np.ndarray:
    """Numbers, or else text. A bound is text."""
    if table.kind(name):
        return np.asarray(table.cells[name].values)  # type: ignore[attr-defined]
    if name not in table.typed:
        return np.array(table.cells[name])
    marks = np.array(["", ">", "<"])[table.written_sides(name)].tolist()
    return np.array([f"{mark}{value:.15g}" for mark, value in zip(marks, table.typed[name].tolist())])
