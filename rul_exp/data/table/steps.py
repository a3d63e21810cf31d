"""The one sequence of steps that reads a table, for training, scoring and predicting."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.files.folders import FILE_NAMES
from rul_exp.data.table.inputs.channels import report_gaps
from rul_exp.data.table.layout import LABELS, ROLES, Layout, Purpose
from rul_exp.data.table.lives import life_data, modes, outcomes
from rul_exp.data.table.lives.labelling import joined, labelled, open_log
from rul_exp.data.table.lives.running import while_running
from rul_exp.data.table.lives.wear import with_wear
from rul_exp.data.table.messages import warn_of
from rul_exp.data.table.rows import charts
from rul_exp.data.table.rows.order import in_order
from rul_exp.data.table.rows.reshape import reshaped, summary_name
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)


@dataclass
class Reader(ABC):
    """`read` is the sequence. In the other methods, training decides and a model recalls."""

    layout: Layout
    purpose: Purpose
    #: Becomes `Schema.learnt` in training, and is a copy of it afterwards.
    learnt: dict[str, Any]
    #: In a backtest, the time after which nothing is read.
    until: float | None = field(default=None, kw_only=True)

    def read(self, cells: Cells) -> Fleet:
        purpose, learnt = self.purpose, self.learnt
        values.Numbers(cells).decimal_marks()
        cells, self.layout = charts.as_rows(cells, self.layout, required=purpose == "train")
        self.layout, scale = self.roles(cells)
        timeline = in_order(cells, self.layout, scale)
        del cells  # A large table is not to be held twice.
        timeline = joined(timeline, self.layout, purpose)
        failures = open_log(self.layout, timeline.cells, purpose)
        self.layout = layout = self.recorded(timeline, failures)
        timeline = labelled(timeline, layout, failures, purpose)
        if self.until is not None:
            timeline = timeline.until(self.until, layout.end is not None)
        timeline = life_data.with_intervals(life_data.with_counts(timeline, layout), layout, learnt)
        life_data.check_stresses(timeline, layout, in_training=purpose == "train")
        columns = self.candidates(timeline)
        timeline, origins = reshaped(timeline, layout, columns, self._is_kept, learnt)
        timeline = while_running(timeline, layout, purpose)
        if layout.wear and layout.limit is not None:
            if purpose != "predict" or timeline.cells.find(layout.wear):
                wear = timeline.cells.require(layout.wear, "data.wear")
                timeline = with_wear(timeline, wear, layout.limit, purpose, learnt)
        if purpose == "predict":
            timeline = _in_service_or_failed(timeline)
        elif self.has_lifetimes(timeline):
            entry = layout.entry and timeline.cells.require(layout.entry, "data.entry")
            timeline, learnt["lifetimes"] = outcomes.as_lifetimes(timeline, entry), True
        if purpose != "predict" and not layout.has_outcome and not layout.all_failed:
            warn_all_failed()
            if layout.count:
                log.warning(
                    "If the counts are the failures that each inspection found, give the number "
                    "of units inspected in data.total."
                )
        fleet = self.fleet(timeline, origins)
        timeline.cells.notes.report(timeline.cells.source)
        report_gaps(fleet)
        return fleet

    @abstractmethod
    def roles(self, cells: Cells) -> tuple[Layout, TimeScale]:
        """The layout with the columns of the unit and the time, and the scale of that time."""

    @abstractmethod
    def recorded(self, timeline: Timeline, failures: Cells | None) -> Layout:
        """The layout with only those records of the lives that apply to this table."""

    @abstractmethod
    def candidates(self, timeline: Timeline) -> list[str]:
        """The columns that may hold inputs."""

    @abstractmethod
    def is_input(self, column: str) -> bool:
        """Whether a candidate or a tag, or a summary of it, is wanted as an input."""

    @abstractmethod
    def has_lifetimes(self, timeline: Timeline) -> bool:
        """Whether each row is a whole life."""

    @abstractmethod
    def fleet(self, timeline: Timeline, origins: dict[str, str]) -> Fleet:
        """The lives with their inputs. `origins` says what each column was made of."""

    def gives(self, column: str, keys: set[str]) -> bool:
        """Whether the column, or a summary of it, has one of these keys."""
        kinds = ("mean", *self.layout.summaries)
        return any(key(summary_name(column, kind)) in keys for kind in kinds)

    def _is_kept(self, column: str) -> bool:
        ends_lives = {key(name) for name in (self.layout.wear, self.layout.running) if name}
        return self.gives(column, ends_lives) or self.is_input(column)


def free_columns(timeline: Timeline, layout: Layout) -> list[str]:
    """Those that no option has given a role."""
    roles = (getattr(layout, role) for role in (*ROLES, *LABELS))
    taken = {timeline.cells.find(name) for name in roles if name}
    taken |= {name for name, origin in timeline.cells.borrowed.items() if origin == FILE_NAMES}
    return [name for name in timeline.cells.names if name not in taken]


def _in_service_or_failed(timeline: Timeline) -> Timeline:
    """A life that a replacement ended has not failed, and yet needs no forecast."""
    if timeline.withdrawn.all():
        raise UsageError(
            f"{timeline.cells.source}: every life in it was ended by a replacement. Add later "
            "readings."
        )
    ended = timeline.units[timeline.withdrawn]
    warn_of(ended, "Lives that ended in another way than this failure, and are left out")
    return timeline.keep(~timeline.withdrawn[timeline.unit_of_row])


def warn_all_failed() -> None:
    log.warning(
        "Every unit is taken as failed at its last row, only because no outcome was given. If some "
        "are still running, name the column that says so with data.event."
    )


def to_fleet(timeline: Timeline, time_is_age: bool, channels: dict[str, Array]) -> Fleet:
    """`channels` are consumed, to save memory."""
    scale, first = timeline.scale, timeline.stamps[timeline.first_rows]
    unknown = np.isnan(timeline.start)
    origin = np.where(unknown, 0.0 if time_is_age else first, timeline.start)
    if time_is_age:
        # A machine's meter gives the age of its first life only if no repair went unseen.
        is_first = (
            np.zeros(len(first), dtype=bool)
            if timeline.machines is None
            else ~pd.Series(timeline.machines).duplicated().to_numpy()
        )
        unknown &= is_first & (first > 3 * timeline.step)
    names = tuple(channels)
    dtype = np.result_type(*{x.dtype for x in channels.values()} or [float])
    readings = np.empty((len(names), len(timeline.stamps)), dtype)
    for row, name in zip(readings, names, strict=True):
        row[:] = channels.pop(name)
    stamps = (
        timeline.stamps.round().astype(np.int64).view("datetime64[us]")
        if scale.dates
        else timeline.stamps
    )
    end, tick = timeline.last_sight - origin, scale.tick
    if (after := timeline.failed_after) is not None:
        after = np.where(timeline.failed, np.clip(after - origin, 0, end), end)
    return Fleet(
        units=timeline.units,
        lengths=timeline.lengths,
        time=(timeline.stamps - origin[timeline.unit_of_row]) / tick,
        values=readings.T,
        channels=names,
        end=end / tick,
        failed=timeline.failed,
        stamps=None if time_is_age and not origin.any() else stamps,
        machines=timeline.machines,
        age_unknown=unknown if unknown.any() else None,
        began=None if timeline.machines is None else _began(timeline.machines, origin, end) / tick,
        repairs=timeline.repairs,
        modes=modes.of_failures(timeline),
        count=timeline.count,
        failed_after=None if after is None or (after == end).all() else after / tick,
    )


def _began(machines: Array, origin: Array, end: Array) -> Array:
    """From a machine's first life to each: by its clock or, where that restarts, by their sum."""
    lives = pd.DataFrame({"origin": origin, "end": end}).groupby(machines)
    by_clock, by_sum = origin - lives["origin"].transform("first"), lives["end"].cumsum() - end
    return np.maximum(by_clock, by_sum).to_numpy()
