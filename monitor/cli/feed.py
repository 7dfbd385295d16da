"""`monitor feed`."""

from itertools import chain
from typing import Annotated

import typer

from monitor.cli.run import ConfigFile
from monitor.cli.table_options import reads_table
from monitor.errors import UsageError
from monitor.formats.tables import Table


@reads_table
def feed(
    table: Table,
    path: ConfigFile,
    rate: Annotated[
        float | None,
        typer.Option(metavar="N", help="Readings a second. Otherwise as fast as possible."),
    ] = None,
) -> None:
    """Publish a file's readings to the input topic, as JSON keyed by series."""
    from monitor.service import logs
    from monitor.service.config import load_config
    from monitor.service.kafka.clients import Clients
    from monitor.service.kafka.feeding import publish

    if rate is not None and not rate > 0:
        raise UsageError("--rate must be above 0")
    config = load_config(path)
    clients = Clients(config.kafka)
    logs.configure(config.service.log_level, "text", clients.secrets)
    count = publish(clients, chain.from_iterable(table.readings()), rate)
    print(f"Published {count:,} readings to {config.kafka.input_topic}.")
