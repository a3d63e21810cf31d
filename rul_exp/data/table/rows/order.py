"""From Cells to a Timeline: each row gets a unit and a time, and is there once."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, is_row_number
from rul_exp.data.table.files.folders import stem
from rul_exp.data.table.files.non_data_rows import TOTAL, TOTALS
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.messages import NeedsOptions, as_overrides
from rul_exp.data.table.names import groups, names
from rul_exp.data.table.rows import suggestions
from rul_exp.data.table.rows.tags import units_in_tags
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import TimeScale, kind_of
from rul_exp.errors import UsageError


def in_order(cells: Cells, layout: Layout, scale: TimeScale) -> Timeline:
    n = len(cells.frame)
    unit = names(cells, layout.unit) if layout.unit else None
    if layout.unit and cells.notes.habits.get("float32"):
        cells.frame[layout.unit] = unit  # Each name is then held once.
    tags = names(cells, layout.tag) if layout.tag else None
    if unit is None and layout.tag and not layout.restarts:
        if (parts := units_in_tags(cells, layout.tag)) is None:
            raise UsageError(
                f"{cells.source}: the tags in '{layout.tag}' do not all start with a unit, as in "
                "pump7.flow."
            )
        unit, tags = parts
    stamps = scale.read(cells, layout.time, layout.clock) if layout.time else np.zeros(n)
    if layout.as_of and layout.end and cells.find(layout.end) == layout.time:
        stamps = np.where(np.isnan(stamps), scale.parse(layout.as_of, "data.as_of", cells), stamps)
    if layout.failed_after and (sound := cells.find(layout.failed_after)):
        stamps = np.where(np.isnan(stamps), scale.read(cells, sound), stamps)

    if (rows := _complete_rows(cells, layout, unit, tags, stamps)) is not None:
        cells, stamps = cells.keep(rows), stamps[rows]
        unit, tags = (c if c is None else c[rows].remove_unused_categories() for c in (unit, tags))
    codes = np.zeros(len(stamps), dtype=int) if unit is None else unit.codes.astype(int)
    tag_codes = np.zeros(len(stamps), dtype=np.int8) if tags is None else tags.codes
    units = None if unit is None else np.asarray(unit.categories, dtype=object)
    machines = None
    if layout.row_is_time:
        stamps = pd.Series(codes).groupby([codes, tag_codes]).cumcount().to_numpy() + 1.0
    if layout.restarts or layout.lifetimes:
        codes, units, machines = _numbered(codes, units, tag_codes, stamps, layout.lifetimes)
    if units is None:
        units = np.array([stem(cells.source.replace("\\", "/"))], dtype=object)

    order = np.lexsort((tag_codes, stamps, codes))
    codes, stamps = codes[order], stamps[order]
    timeline = Timeline.of(cells.keep(order), scale, codes, stamps, units)
    timeline = replace(timeline, machines=machines)
    if tags is not None:
        timeline = replace(timeline, tags=tag_codes[order], tag_names=tuple(tags.categories))
    return _once_each(timeline, layout, order)


def _complete_rows(
    cells: Cells,
    layout: Layout,
    unit: pd.Categorical | None,
    tags: pd.Categorical | None,
    stamps: Array,
) -> Array | None:
    """The rows with a unit, a time and a tag, or None for all. Only totals are left out unasked."""
    lacks = {layout.time: np.isnan(stamps)}
    lacks |= {c: v.codes < 0 for c, v in ((layout.unit, unit), (layout.tag, tags)) if v is not None}
    lacking = np.logical_or.reduce(list(lacks.values()))
    if not lacking.any():
        return None
    rows = np.flatnonzero(lacking)
    few = cells.take(rows)
    labelled = [
        values.text(few, c).str.fullmatch(rf"(?i)(?:.* )?{TOTAL[4:]}(?: .*)?")
        for c in few.names[:3]
    ]
    total = np.logical_or.reduce([found.to_numpy(dtype=bool) for found in labelled])
    if layout.time and unit is not None and rows[-1] == len(stamps) - 1:
        total[-1] |= np.isnan(stamps[-1]) and unit.codes[-1] < 0
    cells.notes.count(TOTALS, "within", total.sum())
    blank = np.logical_and.reduce(
        [values.is_missing(few, values.text(few, c)) for c in few.names if c not in few.borrowed]
    )
    cells.notes.count("rows of only dashes or the like left out", "", (blank & ~total).sum())
    rest = rows[~total & ~blank]
    if len(rest) and not layout.drop_incomplete:
        column = next(str(name) for name, empty in lacks.items() if empty[rest[0]])
        fix = "Fill them in, or leave them out with data.drop_incomplete=true."
        if layout.end and column == cells.find(layout.end):
            fix = "If those units are still running, say until when with data.as_of=2024-12-31."
        parts = "a unit, a tag" if layout.tag else "a unit"
        problem = f"the cell is empty. Rows without {parts} or a time: {len(rest)}. {fix}"
        raise cells.error(int(rest[0]), column, problem)
    cells.notes.count("rows without a unit or a time left out", "", len(rest))
    return np.flatnonzero(~lacking)


def _numbered(
    codes: Array, units: Array | None, tags: Array, stamps: Array, each_row: bool
) -> tuple[Array, Array, Array | None]:
    """A new unit wherever time goes back, or at each row. Named units become their machines."""
    series = [codes, tags]
    starts = np.ones(len(codes), dtype=bool)
    if not each_row:
        starts = ~(pd.Series(stamps).groupby(series).diff() >= 0).to_numpy()
    number = pd.Series(starts).groupby(series).cumsum().to_numpy()
    lives, life_of_row = np.unique(codes * (number.max() + 1) + number, return_inverse=True)
    machine, number = np.divmod(lives, number.max() + 1)
    if units is None:
        return life_of_row, number.astype(str).astype(object), None
    if each_row and number.max() == 1:
        return life_of_row, units, None
    return life_of_row, life_names(units[machine], number), units[machine]


def life_names(machines: Array, numbers: Array) -> Array:
    return np.array([f"{m}#{k}" for m, k in zip(machines, numbers, strict=True)], dtype=object)


def _once_each(timeline: Timeline, layout: Layout, order: Array) -> Timeline:
    """Without identical rows. Others that share a time are refused, unless they are summarised."""
    cells = timeline.cells
    tied = np.r_[False, (np.diff(timeline.unit_of_row) == 0) & (np.diff(timeline.stamps) == 0)]
    if timeline.tags is not None:
        tied[1:] &= np.diff(timeline.tags) == 0
    # In a log of jobs, two parts that were replaced on one day may well have the same row.
    if not tied.any() or layout.job_log:
        return timeline
    same = np.flatnonzero(tied)
    for column in cells.names:
        if column not in (layout.unit, layout.time, layout.tag) and not is_row_number(column):
            same = same[_equal(cells, column, same)] if len(same) else same
    differs = tied.copy()
    differs[same] = False
    if differs.any() and layout.every is None:
        raise _clash(timeline, layout, differs, order)
    # Among the differing rows of one cycle, two that are equal are still two readings.
    group = np.cumsum(~tied)
    repeated = tied & (np.bincount(group, differs) == 0)[group]
    cells.notes.count("identical rows left out", "", repeated.sum())
    return timeline.keep(~repeated)


def _equal(cells: Cells, column: str, rows: Array) -> Array:
    """Whether each of these rows has the value of the row before it."""
    a, b = (
        values.text(cells.take(r, [column]), column).reset_index(drop=True)
        for r in (rows, rows - 1)
    )
    equal = (a == b).to_numpy(dtype=bool, copy=True)
    # 1.50 and 1.5, as two exports may write one reading. Wholly unlike rows are not worth parsing.
    if (~equal).sum() < 100_000:
        x, y = (
            pd.to_numeric(side[~equal], errors="coerce").to_numpy(float, na_value=np.nan)
            for side in (a, b)
        )
        equal[~equal] = x == y
    return equal


def _clash(timeline: Timeline, layout: Layout, differs: Array, order: Array) -> UsageError:
    cells, scale, row = timeline.cells, timeline.scale, int(differs.argmax())
    free = [name for name in cells.names if name not in (layout.unit, layout.time, layout.event)]
    if not layout.tag and (
        refusal := suggestions.long_form(cells, timeline.unit_of_row, free)
        or _nameless_tags(timeline, free)
    ):
        return refusal
    problem = (
        f"unit '{timeline.units[timeline.unit_of_row[row]]}' has time "
        f"{scale.shown(timeline.stamps[row])} twice (also {cells.where(row - 1)}), with different "
        f"values. {timeline.describe(differs)}."
    )
    roles = "name the right columns with data.unit and data.time"
    every = scale.spell(timeline.step)
    fix: dict[str, object] = {"every": every}
    if differs.mean() < 0.2:
        advice = f"Remove the wrong ones, {roles}, or summarise them with {as_overrides(**fix)}."
        return cells.error(row, str(layout.time), f"{problem} {advice}")
    as_filed = np.argsort(order)
    adjacent = (np.abs(np.diff(order))[differs[1:]] == 1).mean() > 0.5
    if (
        not adjacent
        and not scale.dates
        and not layout.tag
        and suggestions.in_order(
            timeline.unit_of_row[as_filed], timeline.stamps[as_filed], restarts=True
        )
    ):
        fix = {"restarts": True}
        advice = "If a new life starts wherever time goes back, set"
    else:
        size = np.median(np.diff(np.r_[np.flatnonzero(~differs), len(differs)]))
        advice = f"There are usually {size:g} rows for each time, and one is needed: set"
    error = cells.error(
        row, str(layout.time), f"{problem} {advice} {as_overrides(**fix)}. Or {roles}."
    )
    return NeedsOptions(str(error), **fix)


def _nameless_tags(timeline: Timeline, free: list[str]) -> NeedsOptions | None:
    """One column of numbers, and one of text that tells apart the rows of each time."""
    cells = timeline.cells
    numeric = [n for n in free if kind_of(cells, n) == "numbers" and not is_row_number(n)]
    for tag in [name for name in free if name not in numeric] if len(numeric) == 1 else []:
        codes = groups(cells, tag)
        series = timeline.unit_of_row * (codes.max() + 2) + codes
        if (
            0 < codes.max() < len(codes) / 4
            and suggestions.share_unique(series, timeline.stamps) > 0.99
        ):
            return suggestions.tag_and_value(cells, tag, numeric[0])
    return None
