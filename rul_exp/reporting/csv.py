"""CSV that a spreadsheet can open safely."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from rul_exp.atomic import replacing
from rul_exp.errors import UsageError

FORMULA = r"[=+\-@\t\r]"


def write_table(table: pd.DataFrame, path: Path) -> None:
    """A workbook if the name ends in .xlsx, and else CSV."""
    if path.suffix.lower() != ".xlsx":
        return write_csv(table, path)
    from rul_exp.reporting.workbook import write_workbook

    with _explained(path):
        return write_workbook(table, path)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = table.copy()
    for name in table.select_dtypes(include=["object", "string"]):
        text = table[name].astype("string")
        table[name] = text.mask(text.str.match(FORMULA).fillna(False), "'" + text)
    with _explained(path), replacing(path) as scratch:
        table.to_csv(scratch, index=False, float_format="%.15g", lineterminator="\n")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
