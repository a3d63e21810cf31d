"""The calls of releases 0.1 and 0.2 whose arguments are others today.

`finder` hands each of `MODULES` to `adapt` once it is loaded. So this file imports the rest of the
package only within functions.
"""

import inspect
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce, wraps
from types import ModuleType
from typing import Any

Function = Callable[..., Any]
_EVIDENCE, _CLERK = {"evidence": "follow_up"}, {"clerk": "logging_process"}
#: By function, today's name of each argument that had another.
RENAMED = {
    "_compat.blend:Blend.fit": _EVIDENCE,
    "_compat.blend:Blend.forecast": _EVIDENCE,
    "data.table.messages:Notes.__init__": {"dirt": "tidied"},
    "planning.caveats:Caveats.of_extrapolation": _EVIDENCE,
    "planning.caveats:Caveats.of_history": _EVIDENCE,
    "prediction.costs:cost_rate": _EVIDENCE | {"norms": "baseline"},
    "prediction.costs:least_cost_time": _EVIDENCE | {"norms": "baseline"},
    "reporting.results:write_results": _CLERK,
    "runner.job:Job.__init__": _CLERK,
    "tracking.run:Run.__init__": _CLERK,
    "training.loop:Batches.__init__": {"learner": "module"},
}


def _request(source: str, dialect: Any, time: str | None, unit: str | None = None) -> Any:
    from rul_exp.data.size import SizeLimit
    from rul_exp.data.table.cells import Request

    return Request(dialect, SizeLimit(source, dialect.max_megabytes), time, unit)


def _read_folder(
    today: Function, source: str, members: Any, read: Any, time: Any, unit: Any, zipped: Any = False
) -> Any:
    from rul_exp.data.table.cells import Dialect

    return today(source, members, read, _request(source, Dialect(), time, unit), zipped)


def _read_workbook(today: Function, content: bytes, source: str, dialect: Any, time: Any) -> Any:
    return today(content, source, _request(source, dialect, time))


def _no_unit(today: Function, cells: Any, layout: Any, times: Any, free: Any) -> Any:
    return today(cells, layout, times, free, False)


def _earlier_attempt(today: Function, folder: Any, fingerprint: str) -> Any:
    from rul_exp.record import RECORD, Record

    record = Record.read(folder) if (folder / RECORD).exists() else None
    return record if record and record.fingerprint == fingerprint else None


def _report(today: Function, self: Any, job: Any, name: str, status: str, **details: str) -> None:
    """A job was known by its folder, and not by its number."""
    from rul_exp.record import relative

    place = relative(job, self.folder)
    if "result" in details:
        details["result"] = relative(details["result"], self.folder)
    today(self, place.replace(os.sep, "_"), status, job=place, name=name, **details)


@contextmanager
def _watching_jobs(today: Function, worst: float | None) -> Iterator[None]:
    """Submitting does not wait. Leaving the block cancels the jobs that have not ended."""
    from submitit import AutoExecutor

    from rul_exp._compat.cluster import Watched

    jobs: list[Any] = []
    submit = AutoExecutor.map_array

    def map_array(*args: Any) -> list[Watched]:
        submitted = submit(*args)
        jobs.extend(submitted)
        return [Watched(job, worst) for job in submitted]

    AutoExecutor.map_array = map_array  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        AutoExecutor.map_array = submit  # type: ignore[method-assign]
        for job in jobs:
            if not job.done():
                job.cancel(check=False)


#: By function: what serves the released call, and an argument that only today's has. Where that
#: took the place of a released one, the released types tell the two calls apart.
REPLACED: dict[str, tuple[Function, str, Any]] = {
    "data.table.files.folders:read_folder": (_read_folder, "request", str | None),
    "data.table.files.workbook:read_workbook": (_read_workbook, "request", ()),
    "data.table.rows.suggestions:no_unit": (_no_unit, "one_series", ()),
    "runner.cluster:watching_jobs": (_watching_jobs, "on_slurm", ()),
    "runner.folders:earlier_attempt": (_earlier_attempt, "record", str),
    "runner.sweep:Sweep.report": (_report, "number", str | os.PathLike),
}
MODULES = {f"rul_exp.{place.partition(':')[0]}" for place in (*RENAMED, *REPLACED)}


def adapt(module: ModuleType) -> None:
    for place in (*RENAMED, *REPLACED):
        home, _, path = place.partition(":")
        if module.__name__ != f"rul_exp.{home}":
            continue
        *outer, name = path.split(".")
        owner = reduce(getattr, outer, module)
        today = getattr(owner, name)
        if place in REPLACED:
            setattr(owner, name, _either(today, *REPLACED[place]))
            continue
        setattr(owner, name, _with_keywords(today, RENAMED[place]))
        if name == "__init__":
            for old, new in RENAMED[place].items():
                setattr(owner, old, alias(new))


def alias(name: str) -> Any:
    return property(lambda self: getattr(self, name), lambda self, new: setattr(self, name, new))


def _with_keywords(today: Function, renamed: dict[str, str]) -> Function:
    @wraps(today)
    def call(*args: Any, **given: Any) -> Any:
        return today(*args, **{renamed.get(name, name): value for name, value in given.items()})

    return call


def _either(today: Function, released: Function, argument: str, released_types: Any) -> Function:
    @wraps(today)
    def call(*args: Any, **given: Any) -> Any:
        try:
            value = inspect.signature(today).bind(*args, **given).arguments[argument]
        except TypeError:
            is_released = True
        else:
            is_released = isinstance(value, released_types)
        return released(today, *args, **given) if is_released else today(*args, **given)

    return call
