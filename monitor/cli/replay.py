"""`monitor replay`: the service's core over a file."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from monitor.cli.event_text import print_event
from monitor.cli.table_options import reads_table
from monitor.formats.events import encode_event
from monitor.formats.state import read_models
from monitor.formats.tables import Table
from monitor.formats.text import printable
from monitor.stream import replay as core
from monitor.stream.events import Event
from monitor.stream.series import SeriesMonitor
from monitor.stream.settings import Settings
from monitor.stream.status import Tally
from monitor.views.trace import Trace

_SERIES_LISTED = 20


class Level(StrEnum):
    info = "info"
    warning = "warning"
    critical = "critical"


@reads_table
def replay(
    table: Table,
    model: Annotated[
        Path | None, typer.Option(help="Carry on from the model file that `fit --out` wrote.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Take the settings from this TOML file.")
    ] = None,
    min_severity: Annotated[
        Level | None, typer.Option(help="The least severity to show.", show_default="warning")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Also write an HTML report.")] = None,
    jobs: Annotated[int, typer.Option(min=1, help="Processes for the fits.")] = 1,
    json: Annotated[bool, typer.Option("--json", help="Print the events as JSON Lines.")] = False,
) -> None:
    """Show the alerts that the service would have sent for a file."""
    loaded = None
    if config is not None:
        from monitor.service.config import load_config

        loaded = load_config(config)
        if model is None and loaded.service.model_file:
            model = Path(loaded.service.model_file)

    def settings_for(name: str) -> Settings:
        settings = Settings() if loaded is None else loaded.settings_for(name)
        if min_severity is None:
            return settings
        return msgspec.structs.replace(settings, min_severity=min_severity.value)

    tally = Tally()
    stored = {state.name: state for state in read_models(model)} if model else {}
    monitors: dict[str, SeriesMonitor] = {}
    traces: dict[str, Trace] = {}

    def start(name: str) -> SeriesMonitor:
        if name in stored:
            monitor = SeriesMonitor.restore(stored[name], settings_for(name), tally)
        else:
            monitor = SeriesMonitor(name, settings_for(name), tally)
            if model:
                _note(f"{name} is not in {model}, so it warms up and fits itself")
        if report:
            monitor.trace = traces[name] = Trace()
        monitors[name] = monitor
        return monitor

    kept: list[Event] = []
    with ExitStack() as stack:
        pool = None
        if jobs > 1:
            context = multiprocessing.get_context("spawn")
            pool = stack.enter_context(ProcessPoolExecutor(jobs, context))
        for event in core.run(chain.from_iterable(table.readings()), start, pool):
            if json:
                sys.stdout.buffer.write(encode_event(event) + b"\n")
            else:
                print_event(event)
            if report:
                kept.append(event)
    sys.stdout.flush()
    _summarise(monitors, tally)
    if report:
        from monitor.cli.batch import write_text
        from monitor.views.report import replay_report

        series = [(monitors[name].status(), trace) for name, trace in traces.items()]
        write_text(report, replay_report(table.name, series, kept))


def _summarise(monitors: dict[str, SeriesMonitor], tally: Tally) -> None:
    for name, monitor in list(monitors.items())[:_SERIES_LISTED]:
        status = monitor.status()
        if status.model is None:
            _note(
                f"{name}: not tested, as its {status.readings} readings are {status.warm_up:.0%} "
                f"of the warm-up; lower warm_up, or use --model or `monitor fit`"
            )
        else:
            _note(
                f"{name}: {status.model}, {status.health.replace('_', ' ')}; warnings: "
                f"{status.measurement_errors} instrument, {status.process_shocks} process, "
                f"{status.undetermined} unclear"
            )
    if len(monitors) > _SERIES_LISTED:
        _note(f"and {len(monitors) - _SERIES_LISTED} more series")
    if tally.readings:
        _note("readings not tested: " + ", ".join(f"{n} {k}" for k, n in tally.readings.items()))


def _note(text: str) -> None:
    typer.echo(printable(text), err=True)
