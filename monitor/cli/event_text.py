"""Events as lines for people."""

import typer

from monitor.cli.output import plural
from monitor.formats.local_time import LocalTime
from monitor.formats.text import printable
from monitor.stream.interface.events import Cause, Event

_UTC = LocalTime()
_COLOURS = {"info": None, "warning": "yellow", "critical": "red", "cleared": "green"}
CAUSE_WORDS: dict[Cause, str] = {
    "measurement_error": "instrument",
    "process_shock": "process",
    "undetermined": "unclear",
}


def print_event(
    event: Event, times: LocalTime = _UTC, with_id: bool = False, from_start: bool = False
) -> None:
    """Print time, severity, score, diagnosis and message.

    A cleared event is given the time at which it cleared, or with `from_start` both its times.
    """
    time, level, text = event.time, str(event.severity), event.message
    if event.cleared_at is not None:
        level = "cleared"
        if from_start:
            text += f" It cleared at {times.exact(event.cleared_at)}."
        else:
            time = event.cleared_at
    if event.suppressed:
        text += f" (suppressed: {event.suppressed})"
    if with_id:
        text += f"  [{event.id}]"
    styled = typer.style(f"{level:<8}", fg=_COLOURS[level], bold=True)
    score = "" if event.cleared_at is not None and not from_start else f"score {event.score}"
    facts = f"{score:<9} {_diagnosis(event):<22}"
    typer.echo(f"{times.exact(time)}  {styled}  {facts}  {printable(text)}")


def _diagnosis(event: Event) -> str:
    if event.type is None:
        return "checking"
    if event.type == "UPSET":
        return f"UPSET of {plural(len(event.members), 'sensor')}"
    diagnosis = f"{CAUSE_WORDS[event.cause]} {event.type}"
    if event.cause == "undetermined" or event.confidence is None or event.cleared_at is not None:
        return diagnosis
    return f"{diagnosis} {min(event.confidence, 0.99):.0%}"
