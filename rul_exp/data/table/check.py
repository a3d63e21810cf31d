"""What `rul-exp data check` says of a table."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from rul_exp.data.fleet import Fleet
from rul_exp.data.table.notes import Fixable, spelled
from rul_exp.data.table.source import Reading, Table
from rul_exp.errors import UsageError
from rul_exp.parts import build

MOST_TRIES = 8


def check(kind: type[Table], options: dict[str, Any], shown: str) -> str:
    """A summary, and any options that seem to be lacking. `shown` is the command to train with.

    A table that cannot be read as asked is still refused, with the command that would read it.
    """
    table = build("data", options, kind)
    try:
        reading = table.reading()
    except Fixable as refusal:
        more, better = _with_more(kind, options, refusal.options)
        command = f"{shown} {spelled(**more)}"
        if isinstance(better, UsageError):
            raise UsageError(
                f"{refusal}\n\nWith {spelled(**more)}, this remains: {better}"
            ) from None
        raise UsageError(
            f"{refusal}\n\nThis reads it, as {_outcome(better.fleet)}:\n  {command}"
        ) from None
    lines = summary(reading)
    if table.test_path is not None:
        lines.append(f"Test      {_outcome(table.test_fleet(reading.fleet, reading.schema))}")
    lines += _channels(reading.fleet)
    if suggested := {k: v for k, v in reading.suggested.items() if k not in options}:
        more, better = _with_more(kind, options, suggested)
        if isinstance(better, Reading):
            lines.append(
                f"\nIt seems to need {spelled(**more)}, which gives {_outcome(better.fleet)}."
            )
            return "\n".join(
                [*lines, f"If that is right, train with:\n  {shown} {spelled(**more)}"]
            )
    return "\n".join(lines)


def _with_more(
    kind: type[Table], options: dict[str, Any], more: dict[str, Any]
) -> tuple[dict[str, Any], Reading | UsageError]:
    """Add the options that each try calls for, until it calls for none."""
    best: tuple[dict[str, Any], Reading | UsageError] | None = None
    for _ in range(MOST_TRIES):
        try:
            with _silence():
                reading = build("data", options | more, kind).reading()
            best, further = (
                (more, reading),
                {k: v for k, v in reading.suggested.items() if k not in options},
            )
        except UsageError as error:
            if best is None or isinstance(best[1], UsageError):
                best = more, error
            further = error.options if isinstance(error, Fixable) else {}
        if more | further == more:
            break
        more = more | further
    assert best is not None
    return best


@contextmanager
def _silence() -> Iterator[None]:
    logger = logging.getLogger("rul_exp.data")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def _outcome(fleet: Fleet) -> str:
    machines = "" if fleet.machines is None else f" of {len(set(fleet.machines))} machines"
    noun = "lives" if machines else "units"
    return f"{len(fleet)} {noun}{machines}, {fleet.failed.sum()} of them failed"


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
    machines = (
        "" if fleet.machines is None else f", the lives of {len(set(fleet.machines))} machines"
    )
    least, median, most = np.quantile(fleet.end, [0, 0.5, 1])
    lines = [
        f"Read as   {reading.described}",
        f"Rows      {rows}",
        f"Unit      {unit}: {len(fleet)} units ({', '.join(fleet.units[:5])}, ...){machines}",
        f"Time      {time_line}",
        f"Outcome   {fleet.failed.sum()} failed, {(~fleet.failed).sum()} still running",
        f"Last age  least {least:g}, median {median:g}, most {most:g} {schema.time_unit}",
    ]
    if fleet.age_unknown is not None:
        lines.append(f"Age       not known for {fleet.age_unknown.sum()} units; see data.start")
    return lines


def _channels(fleet: Fleet) -> list[str]:
    if not fleet.channels:
        return []
    readings = pd.DataFrame(fleet.values, columns=fleet.channels)
    table = readings.agg(["min", "mean", "max"]).T.assign(missing=readings.isna().sum())
    return [table.rename_axis(columns="Channel").to_string(float_format="{:.6g}".format)]
