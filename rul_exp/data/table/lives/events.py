"""The column that says whether a unit failed."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells, key
from rul_exp.data.table.layout import Purpose
from rul_exp.data.table.messages import NeedsOptions, as_overrides, first_few
from rul_exp.data.table.names import caseless, spellings
from rul_exp.data.table.rows.timeline import Timeline
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

YES = ["1", "1.0", "1,0", "true", "yes", "y"]
NO = ["0", "0.0", "0,0", "false", "no", "n"]
FAILED = ["failed", "failure", "fail", "broken", "dead", "breakdown"]
RUNNING = (
    "censored,running,suspended,suspension,ok,healthy,alive,active,in service,normal,working,"
    "operating,no failure,not failed,unfailed,survived,survivor,surviving,runout,run out,run-out"
).split(",")
# The words and letters of life data, without spaces. They have other meanings too, so they count
# only in a column that has no unknown word.
LEFT, INTERVAL = ["left", "leftcensored", "lc", "l"], ["interval", "intervalcensored", "ic", "i"]
LIFE_FAILED = [*"f exact uncensored cracked died returned bad defective".split(), *LEFT, *INTERVAL]
LIFE_RUNNING = (
    "s c susp cens censor suspend right rightcensored rc uncracked sound good pass passed intact "
    "stillrunning stillworking stillinservice operational end endoftest"
).split()
BLANK, NOTHING, OTHER_ENDING, FAILURE = range(4)
Failure = str | tuple[str, ...] | None


@dataclass(frozen=True)
class Endings:
    """Failures and replacements. Every array is (E,)."""

    unit: Array
    time: Array
    until: Array  #: the last time at which the machine was still down
    failed: Array
    mode: Array | str = ""

    def merged(self, *others: "Endings") -> "Endings":
        """In order of unit and time. Several at one time are one, a failure if any is."""
        table = pd.concat([pd.DataFrame(vars(endings)) for endings in (self, *others)])
        table = table.groupby(["unit", "time"], as_index=False).max()
        return Endings(**{name: table[name].to_numpy() for name in table})


def _word(text: str) -> str:
    word = caseless(text)
    return word.rstrip("0").rstrip(".,") if word.endswith((".0", ",0", ".00", ",00")) else word


def _picked(failure: Failure) -> list[str]:
    return [_word(word) for word in ([failure] if isinstance(failure, str) else failure or ())]


def holds(cells: Cells, column: str, failure: Failure) -> bool:
    return bool(set(_picked(failure)) & set(map(_word, spellings(cells, column)[1])))


def says(cells: Cells, column: str, terms: list[str]) -> Array:
    """(N,) whether each cell is one of these terms of life data."""
    codes, found = spellings(cells, column)
    plain = _words(cells, found) == FAILED[0]
    return (plain & pd.Series(map(_term, found), dtype="str").isin(terms)).to_numpy()[codes]


def _term(word: str) -> str:
    return key(word).replace("_", "")


def _words(cells: Cells, found: list[str], failure: Failure = None) -> pd.Series:
    """With the terms of life data as "failed" and "running", unless `failure` says otherwise."""
    words = pd.Series([_word(word) for word in found], dtype="str")
    terms = pd.Series(map(_term, found), dtype="str")
    # Beside F alone, R may be a repair. Without F, E may be an event and not a record's end.
    letters = ["r"] * bool(terms.isin(LEFT + INTERVAL).any()) + ["e"] * bool((terms == "f").any())
    running = terms.isin(LIFE_RUNNING + letters)
    failed, plain = terms.isin(LIFE_FAILED), words.isin(YES + NO + FAILED + RUNNING)
    known = (failed | running | plain | values.is_missing(cells, words)).all()
    if not known or any(_term(word) not in LIFE_FAILED + FAILED for word in _picked(failure)):
        return words
    return words.mask(running, RUNNING[0]).mask(failed & (failure is None), FAILED[0])


def is_outcome(cells: Cells, column: str, both: bool = False) -> bool:
    """Whether every cell says plainly that the unit failed or did not, or is empty.

    With `both`, some must say "failed" and some "running", in a word.
    """
    words = _words(cells, spellings(cells, column)[1])
    plain = words.isin(YES + NO + FAILED + RUNNING).to_numpy()
    enough = words.isin(FAILED).any() and words.isin(RUNNING).any() if both else plain.any()
    return bool(enough and (plain | values.is_missing(cells, words)).all())


def states(cells: Cells, column: str, failure: Failure, purpose: Purpose) -> Array:
    """(N,) what each row says. With `failure`, any other word but a plain no ends a life too."""
    codes, found = spellings(cells, column)
    words = _words(cells, found, failure)
    yes, no = YES, NO
    if failure is None and "censor" in key(column) and "uncensor" not in key(column):
        if words.isin(YES + NO).any():
            log.warning("Column '%s' is read by its name: 1 means censored and 0 failed.", column)
        yes, no = NO, YES
    failed = words.isin(yes + FAILED if failure is None else _picked(failure)).to_numpy()
    state = np.select(
        [failed, words.isin(no + RUNNING).to_numpy(), values.is_missing(cells, words)],
        [FAILURE, NOTHING, BLANK],
        OTHER_ENDING,
    ).astype(np.int8)
    unclear = [word for word, said in zip(found, state, strict=True) if said == OTHER_ENDING]
    if failure is not None and not failed.any() and purpose == "train":
        raise UsageError(
            f"Column '{column}' has no {as_overrides(failure=failure)}. It has "
            f"{first_few(filter(None, found), 12)}."
        )
    if failure is None and unclear:
        rows = state[codes] == OTHER_ENDING
        plain = [word for word in found if _word(word) in FAILED]
        error = cells.error(
            int(rows.argmax()),
            column,
            f"'{found[codes[rows.argmax()]]}' does not say whether the unit failed. Such rows: "
            f"{rows.sum()}. Use 1 or 0, true or false, failed or running; or list the values that "
            f"mean a failure, as in {as_overrides(failure=plain or unclear[:8])}. A log with a "
            "row for each failure is given as data.failures=FILE, beside the readings.",
        )
        if purpose != "predict":
            picked = plain[0] if len(plain) == 1 else plain
            raise NeedsOptions(str(error), failure=picked) if plain else error
        log.warning("Not taken as failed: %s", error)
        state[state == OTHER_ENDING] = BLANK
    return state[codes]


def check_marks(timeline: Timeline, column: str, state: Array) -> None:
    """Say which values end a life without a failure. Refuse a column in which every row does."""
    low, high = timeline.extremes(state)
    if low.min() >= OTHER_ENDING and (low < high).any():
        raise NeedsOptions(
            f"{timeline.cells.source}: every value of '{column}' would end a life, as no row says "
            "that the unit runs. If each row is a job, set data.job_log=true. If the rows are "
            "readings, leave the cell empty where nothing happened.",
            job_log=True,
        )
    if (other := state == OTHER_ENDING).any():
        log.warning(
            "Values of '%s' that do not count as a failure, but as out of service: %s. If "
            "one is a failure, list it in data.failure.",
            column,
            first_few(values.text(timeline.cells, column)[other].unique()),
        )


def marked_endings(timeline: Timeline, state: Array, repairs: bool) -> Endings:
    """One for each run of marked times. A unit that is marked throughout ends at its last row."""
    first = timeline.runs(timeline.stamps)
    state = np.maximum.reduceat(state, first)
    starts = np.searchsorted(first, timeline.first_rows)
    lengths, opens = np.diff(np.r_[starts, len(first)]), np.zeros(len(first), dtype=bool)
    opens[starts] = True
    closes, marked = np.r_[opens[1:], True], state >= OTHER_ENDING
    fits = marked if repairs else state != NOTHING
    throughout = np.repeat(np.logical_and.reduceat(fits, starts) & marked[starts], lengths)
    at_last_row = np.repeat(np.maximum.reduceat(state, starts), lengths) * closes
    state = np.where(throughout, at_last_row, state)
    marked = state >= OTHER_ENDING
    begins = np.flatnonzero(marked & (opens | ~np.r_[False, marked[:-1]]))
    stops = np.flatnonzero(marked & (closes | ~np.r_[marked[1:], False]))
    failed, stamps = np.logical_or.reduceat(state == FAILURE, begins), timeline.stamps
    unit = timeline.unit_of_row[first[begins]]
    return Endings(unit, stamps[first[begins]], stamps[first[stops]], failed)
