"""Events as lines for people."""

import typer

from monitor.formats.text import printable
from monitor.stream.events import Cause, Event, Severity

_COLOURS: dict[Severity, str | None] = {"info": None, "warning": "yellow", "critical": "red"}
_CAUSES: dict[Cause, str] = {
    "measurement_error": "instrument",
    "process_shock": "process",
    "undetermined": "unclear",
}


def print_event(event: Event) -> None:
    """One line: when, how bad, whose fault, and the sentence."""
    verdict = "checking" if event.type is None else f"{_CAUSES[event.cause]} {event.type}"
    if event.cause != "undetermined" and event.confidence is not None:
        verdict += f" {event.confidence:.0%}"
    severity = typer.style(f"{event.severity:<8}", fg=_COLOURS[event.severity], bold=True)
    typer.echo(f"{event.time}  {severity}  {verdict:<22}  {printable(event.message)}")
