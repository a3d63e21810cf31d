"""Names of units, tags and categories, however they were typed."""

import logging
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.table import values
from rul_exp.data.table.cells import Cells

log = logging.getLogger(__name__)

INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def clean(name: str) -> str:
    """With one kind of space, and accents in one encoding."""
    return " ".join(unicodedata.normalize("NFC", name).translate(INVISIBLE).split())


def normalised(name: str) -> str:
    """Equal for names that differ only in kind of space, in Unicode form or in terminal colour."""
    return clean(unicodedata.normalize("NFKC", re.sub(r"\x1b\[[\d;]*m", "", name)))


def caseless(name: str) -> str:
    """Equal also for names that differ in case, or by a full stop at the end."""
    return normalised(name).casefold().removesuffix(".") or name


def spellings(cells: Cells, column: str) -> tuple[Array, list[str]]:
    """(N,) codes into the column's distinct texts."""
    codes, found = values.distinct(cells, column)
    return codes, [clean(name) for name in found]


def names(cells: Cells, column: str, quiet: bool = False) -> pd.Categorical:
    """Sorted categories, each under its commonest spelling. An empty cell has none."""
    codes, found = spellings(cells, column)
    same = normalised if cells.dialect.keep_case else caseless
    counts = np.bincount(codes)
    chosen: dict[str, str] = {}
    for i in sorted(range(len(found)), key=lambda i: (-counts[i], found[i])):
        chosen.setdefault(same(found[i]), found[i])
    merged = [chosen[same(name)] for name in found]
    if not quiet:
        warn_recased(column, zip(found, merged, strict=True))
    labels = pd.Series(merged, dtype="str")
    number, levels = pd.factorize(labels.mask((labels == "") | values.is_error(labels)), sort=True)
    return pd.Categorical.from_codes(number[codes], levels)


def groups(cells: Cells, column: str) -> Array:
    """(N,) a number for each name, and -1 where there is none."""
    return names(cells, column, quiet=True).codes.astype(int)


def warn_recased(column: str, read_as: Iterable[tuple[str, str]]) -> None:
    if recased := [(a, b) for a, b in read_as if a != b and normalised(a) != normalised(b)]:
        log.warning(
            "Column '%s': '%s' is read as '%s'. Spellings that differ only in case or a full stop: "
            "%d. If they name different things, set data.keep_case=true.",
            column,
            *recased[0],
            len(recased),
        )


def match(found: Iterable[str], known: Iterable[str], keep_case: bool) -> Array:
    """The position in `known` of each name, or -1. A spreadsheet may have made 7 of 007."""

    def number(name: str) -> str:
        return re.sub(r"^0*(\d+?)(\.0)?$", r"\1", normalised(name))

    found, known = list(found), list(known)
    positions = np.full(len(found), -1)
    for same in (clean, normalised, number) if keep_case else (clean, normalised, caseless, number):
        if (positions >= 0).all():
            break
        places: dict[str, int] = {}
        for place, name in enumerate(known):
            places[same(name)] = -1 if same(name) in places else place
        taken = set(positions.tolist()) if same is number else set()
        for i in np.flatnonzero(positions < 0):
            place = places.get(same(found[i]), -1)
            positions[i] = -1 if place in taken else place
    return positions
