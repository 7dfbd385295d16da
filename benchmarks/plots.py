"""Draws each real series with its warnings: `python -m benchmarks.plots FILE`."""

import sys

import numpy as np
from matplotlib.figure import Figure

from benchmarks import data

COLOURS = {"measurement_error": "tab:blue", "process_shock": "tab:orange", "undetermined": "gray"}
WITH_FAULTS = {
    "sandy_creek": ["Level", "Cond", "Tur"],
    "skab_other_14": ["Thermocouple"],
    "skab_valve1_0": ["Volume Flow RateRMS"],
    "well_log": ["value"],
}


def series():
    yield from data.nab()
    for group, column, times, values in data.ordinary_service():
        if group != "Tennessee Eastman":
            yield f"{group} {column}", times, values, []
    for name, columns in WITH_FAULTS.items():
        times, table = data.sensor(name)
        yield from ((f"{name} {c}", times, table[c].to_numpy(float), []) for c in columns)


if __name__ == "__main__":
    panels = list(series())
    figure = Figure(figsize=(20, 0.8 * len(panels)), layout="tight")
    for number, (name, times, values, windows) in enumerate(panels, 1):
        axes = figure.add_subplot((len(panels) + 1) // 2, 2, number, title=name)
        axes.plot(np.where(values == -9999, np.nan, values), color="black", linewidth=0.3)
        for window in windows:
            axes.axvspan(*window, color="gold", alpha=0.3)
        events = data.events_of(times, values)
        last = {event.id: event for event in events}.values()
        for event, row in zip(last, data.warning_rows(times, events), strict=True):
            axes.axvline(row, color=COLOURS[event.cause], linewidth=0.8)
    figure.savefig(sys.argv[1])
