"""A replayed series as a section of a report."""

from collections.abc import Sequence

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.stream.events import Event
from monitor.stream.readings import label_time
from monitor.stream.status import Status
from monitor.views.section import Section, Verdict, figure
from monitor.views.trace import Trace

HEALTH = {"warming_up": "Warming up", "healthy": "Healthy", "poorly_modelled": "Poorly modelled"}


def replayed_section(status: Status, trace: Trace, events: Sequence[Event], among: int) -> Section:
    section = Section(
        name=status.series,
        state=HEALTH[status.health],
        attention=status.health != "healthy",
        dated=status.dated,
        readings=status.readings,
        sigma=status.sigma,
        facts={
            "Readings": f"{status.readings:,}",
            "Model state at the end": HEALTH[status.health],
            "Model": status.model,
            "Noise (σ)": figure(status.sigma) if status.sigma else None,
        },
    )
    columns = trace.columns()
    if lies := [e for e in events if (e.type, e.cause) == ("AO", "measurement_error")]:
        columns["adjusted"] = _adjusted(columns, lies)
    section.plot(columns, msgspec.convert(events, list[Verdict], from_attributes=True), among)
    return section


def _adjusted(columns: dict[str, Floats], lies: Sequence[Event]) -> Floats:
    """The readings, with each false one, or run of false ones, replaced by what was expected."""
    values = columns["value"]
    inside = np.flatnonzero(~((values < columns["lower"]) | (values > columns["upper"])))
    starts = np.searchsorted(columns["time"], [label_time(lie.time) for lie in lies])
    ends = np.append(inside, len(values))[np.searchsorted(inside, starts, side="right")]
    adjusted = values.copy()
    for start, end in zip(starts, ends, strict=True):
        adjusted[start:end] = columns["expected"][start:end]
    return adjusted
