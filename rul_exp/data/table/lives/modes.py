"""The column that says how a unit failed. It is an outcome, and never an input."""

import logging
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.layout import Layout
from rul_exp.data.table.lives import events
from rul_exp.data.table.messages import as_overrides, first_few
from rul_exp.data.table.names import caseless, names
from rul_exp.data.table.rows.suggestions import is_text
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

MODE_NAMES = (
    r"(\w+_)?(root_?)?cause(_\w+)?|(fail(ure|ed)?|removal|return)_?"
    r"(mode|type|code|reason|mechanism|kind|category|class|part|component)\w*"
)
# These may as well name how a unit is operated, or a state that it reports.
DOUBTFUL_NAMES = r"mode|mechanism|(\w+_)?(reason|fault|defect|damage|problem)(_\w+)?"
CENSORING = "cens|susp|surviv|run|service"
UNKNOWN = ["unknown", "not known", "unk"]
MOST_MODES = 50


def written(cells: Cells, column: str) -> Array:
    """(N,) the text of each cell, and nothing for a missing one."""
    found = names(cells, column, quiet=True)
    words = pd.Series(found.categories, dtype="str").str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    words = words.mask(values.is_missing(cells, words), "")
    return np.append(words.to_numpy(dtype=object), "")[found.codes]


def failure_values(cells: Cells, event: str, layout: Layout) -> events.Failure:
    """`data.failure`; or, where the mode is also the status, all that does not say "running"."""
    if layout.failure is not None or not layout.mode or cells.find(layout.mode) != event:
        return layout.failure
    return tuple(word for word in pd.unique(written(cells, event)) if not _says_running(word))


def with_modes(timeline: Timeline, layout: Layout) -> Timeline:
    """A life's mode is the last one written in its rows, unless a log has given it."""
    if not layout.mode or timeline.modes is not None:
        return timeline
    column = timeline.cells.require(layout.mode, "data.mode")
    return replace(timeline, modes=_last_written(timeline, written(timeline.cells, column)))


def of_failures(timeline: Timeline) -> Array | None:
    """(U,) without the words that stand for no mode: those of the running units, and "unknown"."""
    if timeline.modes is None:
        return None
    modes, failed = pd.Series(timeline.modes, dtype=object), timeline.failed
    usual = modes[~failed & ~timeline.withdrawn].mode()[:1]
    void = [m for m in modes.unique() if caseless(m) in UNKNOWN]
    void += [m for m in usual if _says_running(m) or (modes[~failed] == m).all()]
    return np.where(failed & ~modes.isin(void), timeline.modes, "")


def check(modes: Array, failed: Array, layout: Layout) -> None:
    found = pd.unique(modes[modes != ""])
    if failed.any() and not 0 < len(found) <= MOST_MODES:
        raise UsageError(
            f"'{layout.mode}' (data.mode) names {len(found)} modes among the failures, and needs "
            f"1 to {MOST_MODES}. Give a column with a word or a code for each kind of failure."
        )
    if unknown := (failed & (modes == "")).sum():
        log.warning(
            f"Failures of unknown mode: {unknown}. They count in the total, and are taken to be "
            "like the others."
        )
    if layout.event == layout.mode and layout.failure is None:
        log.warning(
            f"'{layout.mode}' also says which units failed: those with {first_few(found, 12)}. If "
            "one of these is no failure, list the others in data.failure."
        )


def suspect(
    timeline: Timeline, column: str, layout: Layout, suggested: dict[str, Any]
) -> str | None:
    """Why this column seems to say how units failed. It may add to the `suggested` options.

    Such a column has one value in a life, which may be written only on its last row. Either its
    name says what it is, or it has one word for the running units, and others for failed ones.
    """
    cells, failed = timeline.cells, timeline.failed
    certain, doubtful = (re.fullmatch(each, key(column)) for each in (MODE_NAMES, DOUBTFUL_NAMES))
    if cells.frame[column].iloc[:2000].nunique() > MOST_MODES and not certain:
        return None
    words = written(cells, column)
    idle = pd.Series(words).isin([w for w in pd.unique(words) if _says_running(w)]).to_numpy()
    last = _last_written(timeline, np.where(idle, "", words))
    early = timeline.stamps < timeline.stamps[timeline.last_rows][timeline.unit_of_row]
    fixed = (np.where(idle, "", words) == last[timeline.unit_of_row]).all()
    if not (certain or fixed or idle[early].all()) or not (last != "").any():
        return None
    # A count that is 0 until a failure is a reading, and not a code.
    if not (certain or doubtful or fixed or is_text(cells, column)):
        return None
    kinds = len(set(last) - {""})
    # A word such as "suspended" shows that this column is the outcome too.
    has_status = any(re.search(CENSORING, caseless(word)) for word in set(words[idle]))
    if failed.all() or not failed.any():
        if not (certain or doubtful or (has_status and kinds > 1 and not layout.has_outcome)):
            return None
    elif not certain and not _parts(last, failed, bool(doubtful), is_text(cells, column)):
        return None
    if kinds < 2 or layout.mode:
        return "it is filled in for the failed units"
    # A fault may also be what a recording shows, so it alone makes no table one of lives.
    if layout.has_outcome or certain or has_status or key(column) == "mode":
        suggested.setdefault("mode", column)
    return f"it seems to say how a unit failed; if so, set {as_overrides(mode=column)}"


def _parts(last: Array, failed: Array, named: bool, text: bool) -> bool:
    """Whether nearly all units with another value than the running units' have failed."""
    usual = pd.Series(last[~failed]).mode()[0]
    marked = last != usual
    if usual and not (text or named):
        return False
    # A plain fact, such as a good batch, may be that of every survivor. But then some fail with it.
    has_gaps = not usual and (named or (text and len(set(last[marked])) > 1))
    if not has_gaps and (failed & ~marked).sum() > max(1, 0.05 * failed.sum()):
        return False
    from scipy.special import bdtrc

    chance = min(
        bdtrc(agrees[side].sum() - 1, side.sum(), agrees.mean())
        for side, agrees in ((marked, failed), (~marked, ~failed))
    )
    wrong = (marked & ~failed).sum()
    return bool(chance < 0.01 and wrong <= 0.1 * min(marked.sum(), (~failed).sum()))


def _last_written(timeline: Timeline, words: Array) -> Array:
    rows = np.where(words != "", np.arange(len(words)), -1)
    return np.append(words, "")[np.maximum.reduceat(rows, timeline.first_rows)]


def _says_running(word: str) -> bool:
    return not word or caseless(word) in events.NO + events.RUNNING
