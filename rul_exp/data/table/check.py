"""What `rul-exp data check` says of a table."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.data.fleet import Fleet
from rul_exp.data.table.cells import key
from rul_exp.data.table.for_training import Reading
from rul_exp.data.table.lives.checks import share_one_end
from rul_exp.data.table.lives.life_layouts import likely_stresses
from rul_exp.data.table.messages import NeedsOptions, as_overrides, held_back
from rul_exp.data.table.source import Table
from rul_exp.errors import UsageError
from rul_exp.parts import build

MOST_TRIES = 8
NEEDS = (
    "A table needs a row for each unit and time, with a column that says which units failed "
    "(data.event) or a reading that ends a life at a limit (data.wear and data.limit). Or it has "
    "one row for each life, with its length and its outcome (data.lifetimes=true). If every "
    "record here does end in a failure, say so with data.all_failed=true."
)


@dataclass(frozen=True)
class Attempt:
    """A reading with further options, and the warnings that it drew."""

    more: dict[str, Any]
    table: Table
    reading: Reading
    warnings: list[str]


def check(kind: type[Table], options: dict[str, Any], shown: str) -> str:
    """A summary, and any options that seem to be lacking. `shown` is the command to train with.

    A table that cannot be read as asked is still refused, with the command that would read it.
    """
    table = build("data", options, kind)
    try:
        reading = table.reading()
    except NeedsOptions as refusal:
        try:
            better = _with_more(kind, options, refusal.options)
        except UsageError as remaining:
            raise UsageError(f"{refusal}\n\n{remaining}") from None
        if doubt := _no_lives(better.table, better.reading):
            raise UsageError(
                f"No failure or lifetime was found in {table.path}. Read with "
                f"{as_overrides(**better.more)}, {doubt}.\n\n{NEEDS}"
            ) from None
        advice = f"This reads it, as {_outcome(better.reading.fleet)}:"
        raise UsageError(f"{refusal}\n\n{advice}\n{_command(shown, better)}") from None
    lines = summary(reading)
    if table.test_path is not None:
        lines.append(f"Test      {_outcome(table.test_fleet(reading.fleet, reading.schema))}")
    if table.test_after is not None:
        split = table.backtest(reading.fleet, reading.schema)
        lines.append(f"Known     {_outcome(split.train)}, by {table.test_after}")
        lines.append(f"Test      {_outcome(split.test)} afterwards")
    lines += _channels(reading.fleet)
    if suggested := {k: v for k, v in reading.suggested.items() if k not in options}:
        try:
            better = _with_more(kind, options, suggested)
        except UsageError as remaining:
            return "\n".join(
                [*lines, f"\nIt seems to need {as_overrides(**suggested)}. {remaining}"]
            )
        if not _no_lives(better.table, better.reading):
            gives = f"{as_overrides(**better.more)}, which gives {_outcome(better.reading.fleet)}"
            lines += [f"\nIt seems to need {gives}.", "If that is right, train with:"]
            return "\n".join([*lines, _command(shown, better)])
    if doubt := _no_lives(table, reading):
        lines.append(f"\nNo failure or lifetime was found: {doubt}. {NEEDS}")
    return "\n".join(lines)


def _command(shown: str, attempt: Attempt) -> str:
    lines = [f"  {shown} {as_overrides(**attempt.more)}"]
    if stress := _stress_to_name(attempt.reading):
        lines.append(f"For an accelerated test, add {as_overrides(stress=stress)}.")
    if attempt.warnings:
        lines += ["That reading warns:", *(f"- {warning}" for warning in attempt.warnings)]
    return "\n".join(lines)


def _stress_to_name(reading: Reading) -> dict[str, str]:
    lacking = reading.schema.learnt.get("lifetimes") and "stress" not in reading.schema.layout
    return likely_stresses(reading.fleet) if lacking else {}


def _no_lives(table: Table, reading: Reading) -> str | None:
    """Why these records are no lives, where nothing but their ending says that they failed."""
    fleet, time = reading.fleet, reading.schema.time
    if table.has_outcome or table.all_failed or table.mode:
        return None
    if len(fleet) == 1:
        return "it is one record, with no failure marked"
    if share_one_end(fleet) == len(fleet):
        return f"all its {len(fleet)} records end at {fleet.end.max():g}, as those of a test do"
    learnt = reading.schema.learnt
    # A bare list of ages, or one with the levels of a test, can be nothing else.
    stresses = {*likely_stresses(fleet), *(table.stress or ())}
    is_list = set(fleet.channels) <= stresses and "unit" in learnt.get("lacks", ())
    if learnt.get("lifetimes") and not (is_list or re.search("li[fv]e|ttf|fail|surviv", key(time))):
        return f"it has one row a unit, and nothing says that '{time}' is a time to failure"
    return None


def _with_more(kind: type[Table], options: dict[str, Any], more: dict[str, Any]) -> Attempt:
    """Add the options that each try calls for, until it calls for none."""
    best, problem = None, ""
    for _ in range(MOST_TRIES):
        try:
            with held_back() as warnings:
                table = build("data", options | more, kind)
                best = Attempt(more, table, table.reading(), warnings)
            further = {k: v for k, v in best.reading.suggested.items() if k not in options}
        except UsageError as error:
            problem = f"With {as_overrides(**more)}, this remains: {error}"
            further = error.options if isinstance(error, NeedsOptions) else {}
        if more | further == more:
            break
        more = more | further
    if best is None:
        raise UsageError(problem)
    return best


def _outcome(fleet: Fleet) -> str:
    machines = "" if fleet.machines is None else f" of {_machines(fleet)}"
    noun = "lives" if machines else "units"
    failed = f"{fleet.lives.failures:.0f} of them failed"
    repairs = "" if fleet.repairs is None else f", with {fleet.repairs.sum():g} repairs"
    return f"{fleet.weights.sum()} {noun}{machines}, {failed}{repairs}"


def _machines(fleet: Fleet) -> str:
    count = len(set(fleet.machine_of_unit))
    return f"{count} machine{'s' * (count != 1)}"


def summary(reading: Reading) -> list[str]:
    fleet, schema = reading.fleet, reading.schema
    lacks = schema.learnt.get("lacks", ())
    unit = "no column" if "unit" in lacks else f"'{schema.unit}'"
    time = "the row number" if "time" in lacks else f"'{schema.time}'"
    if "clock" in schema.layout:
        time += f" and '{schema.layout['clock']}'"
    kind = "dates" if schema.dates else "age" if schema.time_is_age else "a calendar"
    stamps = pd.Series(fleet.time if fleet.stamps is None else fleet.stamps)
    style = "%Y-%m-%d %H:%M:%S" if schema.dates else ".12g"
    first, last = (format(t, style) for t in (stamps.min(), stamps.max()))
    rows = f"{len(fleet.time)}, usually {fleet.step:g} {schema.time_unit} apart"
    time_line = f"{time}, read as {kind}, from {first} to {last}"
    if schema.learnt.get("lifetimes"):
        rows, time_line = f"{len(fleet.time)}, one for each life", f"{time}, read as its end"
    machines = "" if fleet.machines is None else f", the lives of {_machines(fleet)}"
    least, median, most = np.quantile(fleet.end, [0, 0.5, 1])
    if fleet.count is not None:
        rows = f"{len(fleet.time)}, for {fleet.count.sum()} units"
        median = np.quantile(fleet.end, 0.5, weights=fleet.count, method="inverted_cdf")
    units, failures = fleet.weights.sum(), int(fleet.lives.failures)
    lines = [
        f"Read as   {reading.described}",
        f"Rows      {rows}",
        f"Unit      {unit}: {units} units ({', '.join(fleet.units[:5])}, ...){machines}",
        f"Time      {time_line}",
        f"Outcome   {failures} failed, {units - failures} still running",
        f"Last age  least {least:g}, median {median:g}, most {most:g} {schema.time_unit}",
    ]
    if found := fleet.weights[fleet.lives.inspected].sum():
        lines.append(f"Inspected {found} of the failures are known only to lie in an interval")
    if schema.learnt.get("lifetimes"):
        if late := fleet.weights[fleet.entry > 0].sum():
            lines.append(f"Entry     {late} units were not watched from new")
        if stress := schema.layout.get("stress"):
            lines.append(f"Stress    {', '.join(f'{k} by the {v} law' for k, v in stress.items())}")
        elif stress := likely_stresses(fleet):
            lines.append(f"Stress    for an accelerated test, add {as_overrides(stress=stress)}")
    if fleet.modes is not None:
        modes = np.where(fleet.modes == "", "unknown", fleet.modes)[fleet.failed]
        counts = pd.Series(fleet.weights[fleet.failed]).groupby(modes, sort=False).sum()
        counts = counts.sort_values(ascending=False, kind="stable")
        lines.append(f"Modes     {', '.join(f'{mode} {n}' for mode, n in counts.items())}")
    if fleet.repairs is not None:
        lines.append(f"Repairs   {fleet.repairs.sum():g}, some of them at one time")
    if fleet.age_unknown is not None:
        lines.append(f"Age       not known for {fleet.age_unknown.sum()} units; see data.start")
    return lines


def _channels(fleet: Fleet) -> list[str]:
    if not fleet.channels:
        return []
    columns = (pd.Series(readings, dtype=float) for readings in fleet.values.T)
    rows = [(x.min(), x.mean(), x.max(), x.isna().sum()) for x in columns]
    table = pd.DataFrame(rows, list(fleet.channels), ["min", "mean", "max", "missing"])
    return [table.rename_axis(columns="Channel").to_string(float_format="{:.6g}".format)]
