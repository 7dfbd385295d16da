"""Draws the README's picture of a real flow meter: `python -m benchmarks.water_flow FILE`.

The data comes with the river library.
"""

import sys
from datetime import UTC, datetime

import numpy as np
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from river.datasets import WaterFlow

from benchmarks import data
from monitor.cli.event_text import CAUSE_WORDS
from monitor.stream.interface.settings import Settings


def draw(path):
    rows = ((row["Time"].astimezone(UTC), flow) for row, flow in WaterFlow())
    dates, flows = zip(*rows, strict=True)
    times = np.array([each.timestamp() for each in dates])
    figure = Figure(figsize=(10, 2.8), dpi=130, layout="tight")
    axes = figure.add_subplot(ylabel="flow, litres a second", ylim=(0, 125), xmargin=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_formatter(DateFormatter("%-d %B"))
    axes.plot(dates, flows, color="#1d2733", linewidth=0.9)
    warm_up = Settings().warm_up
    axes.axvspan(dates[0], dates[warm_up - 1], color="#e4e7eb")
    axes.text(dates[warm_up // 2], 6, "warm-up: not tested", horizontalalignment="center")
    for event in {each.id: each for each in data.events_of(times, np.array(flows))}.values():
        place = datetime.fromisoformat(event.time), event.value
        cause = f"{CAUSE_WORDS[event.cause]}, {event.confidence:.0%}"
        label = f"{event.severity}, score {event.score}\nlikely cause: {cause}"
        axes.plot(*place, "o", color="#c2410c")
        axes.annotate(label, place, (18, 0), textcoords="offset points", verticalalignment="center")
    figure.savefig(path)


if __name__ == "__main__":
    draw(sys.argv[1])
