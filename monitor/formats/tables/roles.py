"""Which columns name the series, which hold values, and which their quality."""

import re
from dataclasses import dataclass, field

from monitor.errors import DataError
from monitor.formats.status import (
    classic_is_good,
    is_ua_code,
    means_no_value,
    ua_is_good,
    word_is_good,
)
from monitor.formats.tables.cells import Kind, key_of
from monitor.formats.tables.header import Layout
from monitor.formats.tables.notes import Notes, quoted
from monitor.formats.tables.options import TableOptions
from monitor.formats.tables.profile import MOST_DISTINCT, Profile
from monitor.formats.tables.survey import Survey
from monitor.formats.tables.time_column import TimeColumn, is_counter

_SERIES = re.compile(
    r"(series|tag|sensor|metric|point|channel|variable|item|signal|parameter|measurement|field"
    r"|node|entity|unique)(name|id|path|key)?|name|key"
)
_PLACES = re.compile(
    r"(tags)?(device|asset|machine|station|site|plant|location|host|line|meter|equipment|logger)"
    r"(name|id|no|number)?|id"
)
_VALUES = {"value", "values", "val", "reading", "wert", "messwert", "valeur", "valor"}
_QUALITY = re.compile(
    r"(?:(?P<of>.+?)[ ._:/(\[-]+)?(?:quality|qual|status|qualität)(?:[ _]?code)?[)\]]?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Quality:
    column: int
    bad: frozenset[str]  # its cells that mark a value as bad


@dataclass
class Roles:
    series: list[int]
    values: list[int]
    quality: dict[int, Quality] = field(default_factory=dict)  # by value column


def assign_roles(
    layout: Layout, time: TimeColumn | None, survey: Survey, options: TableOptions, notes: Notes
) -> Roles:
    values = list(dict.fromkeys(layout.find(name, "--value") for name in options.values))
    series = [layout.find(name, "--series") for name in options.series]
    taken = {*values, *series, *(time.columns if time else ())}
    free = [column for column in range(len(layout.names)) if column not in taken]
    qualities = _find_qualities(layout, survey, free, notes)
    free = [column for column in free if column not in {q.column for q in qualities.values()}]
    series = series or _guess_series(layout, time, survey, free, values)
    free = [column for column in free if column not in series]
    named = [column for column in free if key_of(layout.names[column]) in _VALUES]
    if not values and series and len(named) == 1:
        values = named
    reasons = {c: _why_no_value(layout, time, survey.profiles[c], c) for c in free}
    values = values or [column for column in free if not reasons[column]]
    for column in free:
        if column not in values:
            why = reasons[column] or "not chosen with --value"
            notes.skipped.append((f"column {quoted(layout.names[column])}", why))
    _require_numbers(layout, survey, values, notes)
    roles = Roles(series, values)
    for column in values:
        own = _own_quality(layout, qualities, column)
        if quality := own or qualities.get(""):
            roles.quality[column] = quality
    return roles


def _why_no_value(layout: Layout, time: TimeColumn | None, profile: Profile, column: int) -> str:
    if not profile.numbers and not profile.text:
        return "no values"
    if layout.kinds[column] is Kind.TIME:
        return "times; see --time"
    if not profile.is_numeric:
        share = "mostly text" if profile.numbers else "text"
        return f"{share}, such as {quoted(profile.text.text)} on line {profile.text.line}"
    if time and column not in time.governs:
        return "belongs to another column of times"
    return "numbers the rows" if time and is_counter(layout, column) else ""


def _require_numbers(layout: Layout, survey: Survey, values: list[int], notes: Notes) -> None:
    if not values:
        why = "; ".join(f"{what}: {why}" for what, why in notes.skipped[-6:])
        raise DataError(f"{layout.file} has no column of values" + (f" ({why})" if why else ""))
    for column in values:
        profile = survey.profiles[column]
        if not profile.numbers:
            seen = profile.text or profile.no_value
            found = f"{quoted(seen.text)} is no number, and " if seen else ""
            where = layout.at(seen.line or layout.first_line, column)
            raise DataError(f"{where}: {found}the column has no values")


def _guess_series(
    layout: Layout, time: TimeColumn | None, survey: Survey, free: list[int], values: list[int]
) -> list[int]:
    """The columns that tell the series of a long table apart; none for a wide table."""
    keys = [key_of(name) for name in layout.names]
    trial, profiles = survey.times, survey.profiles
    repeats = bool(trial and (trial.repeated or trial.disordered))
    filled = [c for c in free if 10 * profiles[c].blank.count < survey.rows]
    labels = [c for c in filled if not profiles[c].is_numeric and profiles[c].text]
    labels = [c for c in labels if layout.kinds[c] is not Kind.TIME]
    varying = [c for c in filled if len(profiles[c].distinct) > 1]
    numbered = [
        c
        for c in varying
        if repeats
        and c not in labels
        and all(form.marks == ".," and not form.doubtful for form in profiles[c].forms)
        and not is_counter(layout, c)
        and (keys[c] != "id" or 2 * len(profiles[c].distinct) <= min(survey.rows, MOST_DISTINCT))
        and (keys[c].endswith("id") or keys[c] in ("series", "tag", "sensor", "channel", "station"))
    ]
    numeric = values or [c for c in free if profiles[c].is_numeric and c not in numbered]
    generic = any(keys[c] in _VALUES for c in numeric)
    series = [
        c
        for c in varying
        if (c in labels or c in numbered)
        and (_SERIES.fullmatch(keys[c]) or (_PLACES.fullmatch(keys[c]) and (repeats or generic)))
        and (keys[c] != "id" or repeats)
    ]
    series = _without_aliases(layout, survey, series)
    others = [c for c in labels if c in varying and c not in series]
    if time:
        for column in others:
            clashes = count_clashes(layout, time, series)
            if 10 * clashes > len(layout.sample[0]) > 0 and (
                count_clashes(layout, time, [*series, column]) < 0.7 * clashes
            ):
                series.append(column)
    if not series and trial and trial.disordered:  # one series after the other
        series = [c for c in others if len(profiles[c].distinct) == trial.disordered.count + 1][:1]
    if not series and generic:
        series = [c for c in labels if _SERIES.fullmatch(keys[c])][:1]
    return sorted(series)


def _without_aliases(layout: Layout, survey: Survey, series: list[int]) -> list[int]:
    """Drop columns that only say the same again, as a tag's number does beside its name."""
    kept: list[int] = []
    for column in sorted(series, key=lambda c: survey.profiles[c].is_numeric):
        cells, count = layout.sample[column], len(survey.profiles[column].distinct)
        if not any(
            count == len(survey.profiles[other].distinct) == len(set(cells))
            and count == len(set(zip(cells, layout.sample[other], strict=True)))
            for other in kept
        ):
            kept.append(column)
    return kept


def count_clashes(layout: Layout, time: TimeColumn, series: list[int]) -> int:
    """How many of the first rows repeat both the time and the series of an earlier one."""
    keys = list(zip(*(layout.sample[column] for column in (*time.columns, *series)), strict=True))
    return len(keys) - len(set(keys))


def _find_qualities(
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


def _own_quality(layout: Layout, qualities: dict[str, Quality], column: int) -> Quality | None:
    name = layout.names[column].casefold()
    return qualities.get(name) or qualities.get(re.sub(r"[ ._]value$", "", name))


def _verdicts(distinct: set[str], is_status: bool) -> dict[str, bool | None]:
    """Good, bad or unknown for each cell. The whole column tells what a code of 0 means."""
    cells = [cell for cell in distinct if word_is_good(cell) is False or not means_no_value(cell)]
    cells = [cell for cell in cells if cell.strip()]
    try:
        codes = {cell: int(cell.strip().removesuffix(".0"), 0) for cell in cells}
    except ValueError:
        # A status of true or false is the machine's, not the measurement's.
        flags = ("true", "false") if is_status else ()
        return {c: None if c.strip().casefold() in flags else word_is_good(c) for c in cells}
    if 192 in codes.values() and None not in map(classic_is_good, codes.values()):
        return {cell: classic_is_good(code) for cell, code in codes.items()}
    if all(code == 0 or is_ua_code(code) for code in codes.values()):
        return {cell: ua_is_good(code) for cell, code in codes.items()}
    return dict.fromkeys(cells)
