"""Reading a table for training, which settles how later tables are read."""

import logging
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.data.fleet import Fleet
from rul_exp.data.schema import Schema
from rul_exp.data.size import LARGE_CELLS
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.files.folders import FILE_NAMES
from rul_exp.data.table.inputs.channels import ChannelSelector
from rul_exp.data.table.layout import LABELS, Layout
from rul_exp.data.table.lives import checks, job_log, life_layouts
from rul_exp.data.table.rows import suggestions, tags
from rul_exp.data.table.rows.roles import with_roles
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.data.table.steps import Reader, free_columns, to_fleet
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError, suggest

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    fleet: Fleet
    schema: Schema
    #: How the file was read, in a few words.
    described: str
    #: Options that the table seems to call for.
    suggested: dict[str, Any]


@dataclass
class TrainingReader(Reader):
    channels: tuple[str, ...] | None
    exclude: tuple[str, ...]
    has_test_table: bool
    scale: TimeScale | None = None

    def reading(self, cells: Cells) -> Reading:
        described, notes = cells.layout, cells.notes
        fleet, layout = self.read(cells), self.layout
        checks.report(fleet, layout, notes)
        if habits := notes.habits | ({"decimal": layout.decimal} if layout.decimal else {}):
            self.learnt["habits"] = habits
        reading = {"day_first": layout.day_first, "missing": list(layout.missing)}
        if layout.year_first is not None:
            reading["year_first"] = layout.year_first
        assert self.scale is not None
        schema = Schema(
            unit=layout.unit or "unit",
            time=layout.time or "cycle",
            time_unit=self.scale.unit,
            dates=self.scale.dates,
            time_is_age=bool(layout.time_is_age),
            categories=self.categories,
            reading=reading | ({"keep_case": True} if layout.keep_case else {}),
            layout=layout.remembered(),
            learnt=self.learnt,
        )
        return Reading(fleet, schema, described, notes.suggested)

    def roles(self, cells: Cells) -> tuple[Layout, TimeScale]:
        if cells.frame.size > LARGE_CELLS:
            cells.notes.habits["float32"] = True
        job_log.refuse_log(cells, self.layout)
        job_log.refuse_unnamed_log(cells, self.layout)
        layout = with_roles(cells, life_layouts.recognised(cells, self.layout))
        if layout.mode and not layout.has_outcome and not layout.all_failed:
            layout = replace(layout, event=layout.mode)
        layout = job_log.with_repair_log(cells, layout)
        if layout.time and self.scale is None:
            self.scale = TimeScale.of(cells, layout.time, layout.time_unit)
            if self.scale.unit == "time units" and re.search("date|stamp", key(layout.time)):
                log.warning(
                    f"'{layout.time}' holds plain numbers, so lives are counted in their "
                    "differences. If they are dates, write them as 2024-12-31."
                )
        self.scale = self.scale or TimeScale(False, "cycles")
        return layout, self.scale

    def recorded(self, timeline: Timeline, failures: Cells | None) -> Layout:
        cells, layout, borrowed = timeline.cells, self.layout, timeline.cells.borrowed
        if not layout.tag and self.channels is None:
            free = [name for name in self._allowed(timeline) if name not in borrowed]
            if refusal := suggestions.long_form(cells, timeline.unit_of_row, free):
                raise refusal
        facts = {
            "lacks": [role for role in ("unit", "time") if getattr(layout, role) is None],
            "file_is_unit": borrowed.get(layout.unit or "") == FILE_NAMES,
            "file_is_day": borrowed.get(layout.time or "") == FILE_NAMES,
            "register": [name for name, origin in borrowed.items() if origin != FILE_NAMES],
            "failures": layout.failures is not None,
            "repairs": layout.repairs,
            "sheet": layout.sheet,
            "open_ended": layout.has_outcome and not replace(layout, failed_after=None).has_outcome,
        }
        for option in ("stress", "use"):
            if given := getattr(layout, option):
                named: Any = {cells.require(k, f"data.{option}"): v for k, v in given.items()}
                layout = replace(layout, **{option: named})
        self.learnt |= {name: fact for name, fact in facts.items() if fact}
        if not self.has_test_table:
            return layout
        # Beside a test table, remaining lives may be given for that one alone.
        rul = layout.rul if layout.rul and cells.find(layout.rul) else None
        return replace(layout, rul=rul, last_rul=None)

    def candidates(self, timeline: Timeline) -> list[str]:
        allowed = [n for n in self._allowed(timeline) if n not in (self.layout.stress or ())]
        self.reasons = life_layouts.suspects(timeline, self.layout, allowed)
        allowed = [name for name in allowed if name not in self.reasons]
        self.reasons |= checks.suspect_columns(timeline, self.layout, allowed)
        self.known = [*timeline.cells.names, *timeline.tag_names]
        free = free_columns(timeline, self.layout)
        return tags.about_units(timeline, free) if self.layout.tag else free

    def is_input(self, column: str) -> bool:
        listed = self.channels is None or self.gives(column, set(map(key, self.channels)))
        return listed and not self._excludes(column)

    def has_lifetimes(self, timeline: Timeline) -> bool:
        layout = self.layout
        if layout.job_log:
            return True
        has_end = (
            layout.rul or layout.last_rul or (layout.end and key(layout.end) != key(layout.time))
        )
        reshapes = layout.tag or layout.every or layout.row_is_time or layout.failures is not None
        if layout.lifetimes or (timeline.lengths.max() == 1 and not has_end and not reshapes):
            if not layout.lifetimes:
                log.warning(
                    "Every unit has one row, so '%s' is read as the end of its life.", layout.time
                )
            return True
        if layout.entry:
            raise UsageError("data.entry is for plain lifetimes, with one row a unit. Remove it.")
        return False

    def fleet(self, timeline: Timeline, origins: dict[str, str]) -> Fleet:
        time_is_age = self._time_is_age(timeline)
        self.layout = replace(self.layout, time_is_age=time_is_age)
        selector = ChannelSelector(self.channels is not None, origins, self.reasons)
        wear = self.layout.wear and timeline.cells.find(self.layout.wear)
        channels = selector.read(timeline.cells, self._inputs(origins), len(timeline.units))
        self.categories = selector.categories
        stresses = self.layout.stress or {}
        if unread := [name for name in stresses if name not in channels]:
            raise UsageError(
                f"data.stress names '{unread[0]}', which is not among the inputs. List it in "
                "data.channels, and not in data.exclude."
            )
        return selector.without_leaks(to_fleet(timeline, time_is_age, channels), wear, *stresses)

    def _time_is_age(self, timeline: Timeline) -> bool:
        layout = self.layout
        if timeline.scale.dates or layout.time_is_age is not None:
            return bool(layout.time_is_age) and not timeline.scale.dates
        if layout.start or "lifetimes" in self.learnt or timeline.lengths.max() == 1:
            return not layout.start
        machines = timeline.units if timeline.machines is None else timeline.machines
        times = pd.DataFrame(
            {"first": timeline.stamps[timeline.first_rows], "last": timeline.last_sight}
        )
        starts, ends = times.groupby(machines).agg({"first": "min", "last": "max"}).to_numpy().T
        if np.median(np.abs(starts)) <= np.median(ends - starts):
            return True
        log.warning(
            f"Units start far from 0 in '{layout.time}', so it is read as a calendar and age "
            "counts from each unit's first row. If it is the age, set data.time_is_age=true."
        )
        return False

    def _excludes(self, column: str) -> bool:
        return key(column) in map(key, self.exclude)

    def _allowed(self, timeline: Timeline) -> list[str]:
        return [name for name in free_columns(timeline, self.layout) if not self._excludes(name)]

    def _inputs(self, origins: dict[str, str]) -> list[str]:
        """The columns of the reshaped table that `channels` and `exclude` leave."""
        known = list(dict.fromkeys([*self.known, *origins]))

        def find(name: str, option: str) -> str:
            similar = [name] if name in known else [n for n in known if key(n) == key(name)]
            if len(similar) != 1:
                raise UsageError(
                    f"The table has no column '{name}' ({option}). {suggest(name, known)}"
                )
            return similar[0]

        barred = {find(name, "data.exclude") for name in self.exclude}
        labels = {key(name) for label in LABELS if (name := getattr(self.layout, label))}
        listed = (
            origins if self.channels is None else [find(n, "data.channels") for n in self.channels]
        )
        return [
            name
            for name in dict.fromkeys(listed)
            if name in origins
            and not {name, origins[name]} & barred
            and key(origins[name]) not in labels
        ]
