"""Numbers as people write them: either decimal mark, thousands groups, a unit behind."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|\d{{1,3}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"(?P<number>[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)"
        r"(?:(?: +|(?=[%°]))(?P<unit>(?:[^\W\d]|[%°‰€$£])[\w/%°·.]{0,11}))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ACCOUNTING = re.compile(r"^(?:\(([\d.,' ]+)\)|([\d.,' ]+)-)$")  # (5.5) and 5.5- are negative
_LONGEST = 400
_TYPOGRAPHY = str.maketrans("−’", "-'")


class NumberForm(NamedTuple):
    marks: str  # the decimal marks under which the text is a number
    doubtful: str  # "." for 1.234 and "," for 1,234, whose value depends on the mark
    unit: str


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY).strip().removeprefix("'")
    return _ACCOUNTING.sub(r"-\1\2", text)


@lru_cache(maxsize=4096)
def number_form(text: str) -> NumberForm | None:
    if len(text) > _LONGEST:
        return None
    text = _tidy(text)
    matches = {mark: found for mark, form in _PATTERNS.items() if (found := form.fullmatch(text))}
    if not matches:
        return None
    match = next(iter(matches.values()))
    doubtful = "".join(mark for mark in ".," if len(matches) == 2 and mark in match["number"])
    return NumberForm("".join(matches), doubtful, match["unit"] or "")


def to_floats(cells: Sequence[str], mark: str, unit: str = "") -> NDArray[np.float64]:
    """The cells as finite numbers, and NaN for all else. A cell may leave the unit out."""
    text = "\n".join(cells)
    if unit or "_" in text or (mark == "," and "." in text):  # float() would misread the last two
        values = np.array([_to_float(cell, mark, unit) for cell in cells], np.float64)
    else:
        plain = cells if mark == "." else text.replace(",", ".").split("\n")
        try:
            values = np.fromiter(map(float, plain), np.float64, len(cells))
        except ValueError:
            values = np.array([_quickly(cell) for cell in plain], np.float64)
            for row in np.flatnonzero(np.isnan(values)).tolist():
                values[row] = _to_float(cells[row], mark, unit)
    values[np.isinf(values)] = np.nan
    return values


def _quickly(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.nan


@lru_cache(maxsize=4096)
def _to_float(cell: str, mark: str, unit: str) -> float:
    match = _PATTERNS[mark].fullmatch(_tidy(cell)) if len(cell) <= _LONGEST else None
    if not match or match["unit"] not in (None, unit):
        return math.nan
    return float(match["number"].replace(match["group"] or " ", "").replace(mark, "."))
