"""Runs the service process: signals, reconnection, the HTTP server, notifiers and fit workers."""

import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from monitor.errors import MonitorError
from monitor.formats.model_file import ModelFile, read_model_file
from monitor.service.config import Config, reloaded
from monitor.service.logs import log, report_error
from monitor.service.notify import Notifier
from monitor.service.processing.fits import Submit
from monitor.service.processing.loop import Loop
from monitor.service.processing.workers import Workers
from monitor.service.telemetry import Notice, Telemetry
from monitor.service.transport import Transport, TransportError
from monitor.service.web.http import serve
from monitor.stream.interface.events import Event
from monitor.stream.model.fitting import preload

STOP_WITHIN_SECONDS = 20
RECONNECT_SECONDS = 1.0
REPEAT_ERROR_SECONDS = 60

Connect = Callable[[threading.Event, Telemetry], Transport]  # the event is set when stopping
OnEvents = Callable[[Sequence[Event]], None]
Announce = Callable[[Sequence[Notice]], None]


def operate(
    config: Config,
    connect: Connect,
    *,
    on_start: Callable[[str], None] = lambda url: None,
    on_events: OnEvents = lambda events: None,
    reread: Callable[[], Config] | None = None,
    discard_unreadable: bool = False,
) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP calls `reread`. Must be on the main thread."""
    config.check_decoders()
    daemon = _Daemon(config, reread, discard_unreadable)
    with daemon.signals(), ExitStack() as stack:
        notifier = stack.enter_context(
            closing(Notifier(config.notify, daemon.telemetry.active_faults))
        )
        server = stack.enter_context(closing(serve(config.http, daemon.telemetry, notifier)))
        workers = Workers(config.service.fit_workers, daemon.telemetry)
        stack.callback(workers.close)
        log(logging.INFO, f"Status page and metrics at {server.url}", url=server.url)
        on_start(server.url)
        threading.Thread(target=preload, daemon=True).start()  # while the group is joined

        def announce(notices: Sequence[Notice]) -> None:
            notifier.send(notices)
            on_events([notice.event for notice in notices])

        # A poll makes thousands of short-lived objects, and at the usual thresholds the collector
        # would walk every series' state again and again for them. A higher first threshold would
        # delay alerts, because the Kafka client's garbage would then be freed in long pauses.
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(10_000, 10, 100)
        daemon.run(connect, workers.submit, announce)
    log(logging.INFO, "Stopped")


def load_models(config: Config) -> ModelFile:
    if not (path := config.service.model_file):
        return ModelFile()
    models = read_model_file(Path(path))
    text = f"Loaded {len(models.series)} series from {path}"
    log(logging.INFO, text, series=len(models.series), units=len(models.units))
    return models


class _Daemon:
    """Runs the loop on a new connection after each failure, and handles stop and reload signals."""

    def __init__(
        self, config: Config, reread: Callable[[], Config] | None, discard_unreadable: bool
    ) -> None:
        self.telemetry = Telemetry(timezone=config.local_time.name)
        self._config = config
        self._models = load_models(config)
        self._reread = reread
        self._discard_unreadable = discard_unreadable
        self._stopping = threading.Event()
        self._reload_wanted = False
        self._last_error = ("", 0.0)

    @contextmanager
    def signals(self) -> Iterator[None]:
        deadline = threading.Timer(STOP_WITHIN_SECONDS, _exit_now)
        deadline.daemon = True

        def stop(*_: object) -> None:
            if not self._stopping.is_set():
                self._stopping.set()
                self.telemetry.unready = "stopping"
                deadline.start()

        def reload(*_: object) -> None:
            self._reload_wanted = True

        handlers = {signal.SIGTERM: stop, signal.SIGINT: stop}
        if self._reread:
            handlers[signal.SIGHUP] = reload
        before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGHUP})  # `run` puts off an early one
        try:
            yield
        finally:
            deadline.cancel()
            if self._reread:
                before[signal.SIGHUP] = signal.SIG_IGN
            for number, handler in before.items():
                signal.signal(number, handler)

    def run(self, connect: Connect, submit: Submit, announce: Announce) -> None:
        while not self._stopping.is_set():
            try:
                self._reload()
                with closing(connect(self._stopping, self.telemetry)) as transport:
                    self._serve(transport, submit, announce)
            except TransportError as error:
                self._note_failure(str(error))

    def _serve(self, transport: Transport, submit: Submit, announce: Announce) -> None:
        loop = Loop(
            transport,
            self._config,
            self._models,
            submit,
            self.telemetry,
            announce,
            self._discard_unreadable,
        )
        with closing(loop):
            try:
                while not self._stopping.is_set():
                    if self._reload():
                        loop.reload(self._config, self._models)
                    loop.turn()
                self.telemetry.unready = "stopping"
                loop.save()
            except TransportError as error:
                self.telemetry.unready = str(error)  # now, as closing may take seconds
                raise

    def _note_failure(self, problem: str) -> None:
        if self.telemetry.offline:
            problem = f"{self.telemetry.offline}; {problem}"
        self.telemetry.unready, self.telemetry.last_loop = problem, time.time()
        if self._stopping.is_set():
            log(logging.WARNING, f"Stopping without a snapshot (no data is lost): {problem}")
            return
        last, logged_at = self._last_error
        if problem != last or time.monotonic() - logged_at > REPEAT_ERROR_SECONDS:
            self._last_error = problem, time.monotonic()
            log(logging.ERROR, f"Connecting again: {problem}")
        time.sleep(RECONNECT_SECONDS)

    def _reload(self) -> bool:
        if not (self._reload_wanted and self._reread):
            return False
        self._reload_wanted = False
        try:
            new = self._reread()
            models, config = load_models(new), reloaded(self._config, new)
        except MonitorError as error:
            text = f"The old settings stay in force: {error}"
            report_error(self.telemetry, "reload_failed", text, logging.ERROR)
            return False
        self._config, self._models = config, models
        self.telemetry.timezone = config.local_time.name
        log(logging.INFO, "Reloaded the per-series settings")
        tables = Config.__struct_fields__
        if changed := [f"[{t}]" for t in tables if getattr(new, t) != getattr(self._config, t)]:
            log(logging.WARNING, f"Changes to {', '.join(changed)} need a restart")
        return True


def _exit_now() -> None:
    log(logging.ERROR, f"Not stopped after {STOP_WITHIN_SECONDS} s: exiting (no data is lost)")
    os._exit(1)
