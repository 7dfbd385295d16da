"""Which columns give the quality of values, and which of their cells mean bad."""

import re
from dataclasses import dataclass

from monitor.formats.status import (
    classic_is_good,
    is_ua_code,
    means_no_value,
    ua_is_good,
    word_is_good,
)
from monitor.formats.tables.cells import key_of
from monitor.formats.tables.header import Layout
from monitor.formats.tables.notes import Notes, quoted
from monitor.formats.tables.profile import MOST_DISTINCT
from monitor.formats.tables.survey import Survey

_NOT_STATED = ("", "-", "null", "none", "na", "n/a", "nan")
_QUALITY = re.compile(
    r"(?:(?P<of>.+?)[ ._:/(\[-]+)?(?:quality|qual|status|qualität)(?:[ _]?code)?[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Quality:
    column: int
    bad: frozenset[str]  # its cells that mark a value as bad


def find_qualities(
    layout: Layout, survey: Survey, free: list[int], notes: Notes
) -> dict[str, Quality]:
    """By the name of the column that each speaks of, which is "" for all columns."""
    qualities: dict[str, Quality] = {}
    names = {name.casefold() for name in layout.names}
    for column in free:
        name, profile = layout.names[column], survey.profiles[column]
        match = _QUALITY.fullmatch(name)
        if not match or len(profile.distinct) > MOST_DISTINCT:
            continue
        owner = (match["of"] or "").casefold()
        owner = "" if owner in ("data", "opc") else owner
        if owner and not names & {owner, *(f"{owner}{gap}value" for gap in " ._")}:
            continue
        verdicts = _verdicts(profile.distinct, is_status="status" in name.casefold())
        unknown = sorted(cell for cell, good in verdicts.items() if good is None)
        if len(unknown) < len(verdicts):
            bad = frozenset(cell for cell, good in verdicts.items() if good is False)
            qualities.setdefault(owner, Quality(column, bad))
        if unknown and (len(unknown) < len(verdicts) or key_of(name) == "quality"):
            notes.warnings.append(
                f"{layout.file}, column {quoted(name)}: {', '.join(map(quoted, unknown[:5]))} "
                "not known as a quality, so those rows count as good"
            )
    return qualities


def quality_of(layout: Layout, qualities: dict[str, Quality], column: int) -> Quality | None:
    name = layout.names[column].casefold()
    owners = (name, re.sub(r"[ ._]value$", "", name), "")
    return next((qualities[owner] for owner in owners if owner in qualities), None)


def _verdicts(distinct: set[str], is_status: bool) -> dict[str, bool | None]:
    """Good, bad or unknown for each cell. The whole column tells what a code of 0 means."""
    cells = [cell for cell in distinct if cell.strip().casefold() not in _NOT_STATED]
    try:
        codes = {cell: int(cell.strip().removesuffix(".0"), 0) for cell in cells}
    except ValueError:
        return {cell: _word_verdict(cell, is_status) for cell in cells}
    if 192 in codes.values() and None not in map(classic_is_good, codes.values()):
        return {cell: classic_is_good(code) for cell, code in codes.items()}
    if all(code == 0 or is_ua_code(code) for code in codes.values()):
        return {cell: ua_is_good(code) for cell, code in codes.items()}
    return dict.fromkeys(cells)


def _word_verdict(word: str, is_status: bool) -> bool | None:
    if not is_status:
        return False if means_no_value(word) else word_is_good(word)
    # A status of false or shutdown may be the machine's, and not the measurement's.
    return None if word.strip().casefold() in ("true", "false") else word_is_good(word)
