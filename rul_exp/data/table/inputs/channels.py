"""Deciding which columns are inputs, and reading them as numbers."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.fleet import Fleet
from rul_exp.data.size import as_float32
from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, is_row_number
from rul_exp.data.table.inputs.leaks import LeakFinder, leak_by_name, marks_failures
from rul_exp.data.table.messages import first_few
from rul_exp.data.table.names import match, names, spellings, warn_recased
from rul_exp.data.table.times.parsing import holds_dates
from rul_exp.errors import UsageError
from rul_exp.progress import with_progress

log = logging.getLogger(__name__)

# Text with more values is a name or a remark, and would identify units.
MOST_CATEGORIES = 20


@dataclass
class ChannelSelector:
    """For training. A suspect column is used only if the user asked for it by name."""

    asked: bool
    #: What each column of the reshaped table was made of, and later each channel.
    origins: dict[str, str]
    reasons: dict[str, str]
    categories: dict[str, list[str]] = field(default_factory=dict)
    _judged: set[str] = field(default_factory=set)

    def read(self, cells: Cells, columns: list[str], n_units: int) -> dict[str, Array]:
        channels: dict[str, Array] = {}
        numbers = values.Numbers(cells, patient=True)
        for column in with_progress(columns, cells.source, "channels converted"):
            origin = self.origins[column]
            reason = self.reasons.get(origin) or leak_by_name(origin)
            if is_row_number(origin):
                reason = "it looks like a row number"
            if reason and self._leave_out(origin, reason):
                continue
            readings = numbers.read(column)
            if readings is None or np.isnan(readings).all():
                channels |= self._text(cells, column, n_units, readings is None)
            elif self.asked or not self._repeats(readings, origin, column, channels):
                channels[column] = as_channel(cells, column, readings)
        cells.notes.refuse_strays(cells.dialect.missing)
        return channels

    def without_leaks(self, fleet: Fleet, trusted: str | None, *stresses: str) -> Fleet:
        finder = LeakFinder(fleet)
        leaking, exempt = set(), [self.origins.get(name or "") for name in (trusted, *stresses)]
        for channel in fleet.channels:
            origin = self.origins[channel]
            if origin not in leaking and origin not in exempt:
                reason = finder.reason(channel) or marks_failures(fleet, channel)
                if reason and self._leave_out(origin, reason):
                    leaking.add(origin)
        if not leaking:
            return fleet
        kept = tuple(name for name in fleet.channels if self.origins[name] not in leaking)
        return replace(fleet, values=fleet.values[:, np.isin(fleet.channels, kept)], channels=kept)

    def _repeats(self, readings: Array, origin: str, column: str, so_far: dict[str, Array]) -> bool:
        """Whether a summary equals the mean, as it does with one reading a period."""
        mean = so_far.get(origin)
        return (
            column != origin
            and mean is not None
            and np.array_equal(readings.astype(mean.dtype), mean, True)
        )

    def _text(self, cells: Cells, column: str, n_units: int, is_text: bool) -> dict[str, Array]:
        reason = "it is empty"
        if is_text:
            found = pd.Series(names(cells, column, quiet=True).categories)
            levels = list(found[~values.is_missing(cells, found)])
            reason = f"it is text with {len(levels)} values"
            if holds_dates(cells, column) and not self.asked:
                reason = "it holds dates, which can serve as data.time, data.start or data.end"
            elif len(levels) <= min(MOST_CATEGORIES, max(n_units - 1, 2)):
                log.warning("Text column '%s' becomes %d categories.", column, len(levels))
                self.categories[column] = levels
                width = sum(map(len, self.categories.values()))
                cells.check_size(len(cells.frame), width, "with a column for each category")
                channels = one_hot(cells, column, column, levels)
                self.origins |= dict.fromkeys(channels, self.origins[column])
                return channels
        if self.asked:
            raise UsageError(f"Column '{column}' cannot be a channel: {reason}. Do not list it.")
        if self.origins[column] not in self._judged:
            log.warning("Column '%s' is left out: %s.", self.origins[column], reason)
        self._judged.add(self.origins[column])
        return {}

    def _leave_out(self, column: str, reason: str) -> bool:
        if column not in self._judged and self.asked:
            log.warning("Column '%s' is used as data.channels asks, but %s.", column, reason)
        elif column not in self._judged:
            log.warning(
                "Column '%s' is left out: %s. data.channels overrides this.", column, reason
            )
        self._judged.add(column)
        return not self.asked


def as_channel(cells: Cells, column: str, readings: Array) -> Array:
    """The readings as they are kept. Those of a large table are float32, and leave `cells`."""
    if not cells.notes.habits.get("float32"):
        return readings
    del cells.frame[column]
    return as_float32(readings)


def one_hot(cells: Cells, column: str, name: str, levels: list[str]) -> dict[str, Array]:
    codes, found = spellings(cells, column)
    missing = values.is_missing(cells, pd.Series(found, dtype="str"))
    level = match(found, levels, cells.dialect.keep_case)
    if unseen := [found[i] for i in np.flatnonzero((level < 0) & ~missing)]:
        log.warning("Column '%s' has values the model never saw: %s", column, first_few(unseen))
    warn_recased(column, [(found[i], levels[level[i]]) for i in np.flatnonzero(level >= 0)])
    dtype = np.float32 if cells.notes.habits.get("float32") else float
    return {
        f"{name}={value}": np.where(missing, np.nan, level == i).astype(dtype)[codes]
        for i, value in enumerate(levels)
    }


def report_gaps(fleet: Fleet) -> None:
    counts = [np.isnan(readings).sum() for readings in fleet.values.T]
    if any(counts):
        gaps = [f"{name} {n}" for name, n in zip(fleet.channels, counts, strict=True) if n]
        rest = f", and in {len(gaps) - 20} more channels" * (len(gaps) > 20)
        log.warning(
            "Missing readings, of %d rows: %s%s", len(fleet.time), ", ".join(gaps[:20]), rest
        )
