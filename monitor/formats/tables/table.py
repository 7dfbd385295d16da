"""A table as readings."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from monitor.formats.tables.options import TableOptions
from monitor.stream.readings import Reading


@dataclass(frozen=True)
class SeriesData:
    name: str
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    dated: bool


class Table:
    def __init__(self, path: str | Path, options: TableOptions) -> None:
        self.name = str(path)
        self.warnings: list[str] = []
        with open(path, newline="") as file:
            header, *rows = csv.reader(file)
        self.rows = len(rows)
        self.dated = not rows[0][0].isdigit()
        times = np.array([self._time(row[0]) for row in rows])
        self._series = [
            SeriesData(name, times, np.array([float(r[i] or "nan") for r in rows]), self.dated)
            for i, name in enumerate(header)
            if i and (not options.values or name in options.values)
        ]

    def _time(self, cell: str) -> float:
        if not self.dated:
            return float(cell)
        time = datetime.fromisoformat(cell + "-01" * (len(cell) == 7))
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()

    def readings(self) -> Iterator[list[Reading]]:
        for i in range(self.rows):
            yield [
                Reading(s.name, float(s.times[i]), float(s.values[i]), True, s.dated)
                for s in self._series
            ]

    def load(self) -> list[SeriesData]:
        return self._series


def open_table(path: str | Path, options: TableOptions | None = None) -> Table:
    return Table(path, options or TableOptions())
