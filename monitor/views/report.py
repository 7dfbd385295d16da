"""The offline reports of `fit`, `replay` and `forecast`: one HTML file each."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.arima.model import Floats
from monitor.outliers.result import Outlier, OutlierFit
from monitor.stream.events import Cause, Event
from monitor.stream.readings import label_time, time_label
from monitor.stream.status import Status
from monitor.views.charts import standing, thin
from monitor.views.pages import report_page
from monitor.views.trace import Trace

POINTS_IN_ALL = 300_000
POINTS_A_SERIES = (200, 6_000)
CAUSES: tuple[Cause, ...] = ("measurement_error", "process_shock", "undetermined")
HEALTH = {"warming_up": "Warming up", "healthy": "Healthy", "poorly_modelled": "Poorly modelled"}
VERDICTS = {
    "AO": "This one reading is {size} too {high}; those after it do not follow.",
    "IO": "A shock pushed the process {up} by {size}, and carried into later readings.",
    "LS": "The level stepped {up} by {size} and stayed there. A recalibration looks the same.",
    "TC": "The process jumped {up} by {size}, then returned gradually.",
}


class FittedSeries(NamedTuple):
    name: str
    times: Floats
    dated: bool
    fit: OutlierFit


class ForecastSeries(NamedTuple):
    """Forecasts and their interval in the sensor's units; `level` is the coverage, such as 0.95."""

    fitted: FittedSeries
    times: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    level: float


class _Verdict(msgspec.Struct, omit_defaults=True):
    time: str | int | float
    type: str | None
    cause: Cause
    value: float | None
    message: str
    severity: str | None = None
    confidence: float | None = None


class _Section(msgspec.Struct, kw_only=True):
    """One series, as web/report.js reads it."""

    name: str
    state: str
    attention: bool = False
    facts: dict[str, str | None] = {}
    note: str = ""
    dated: bool = False
    readings: int = 0
    interval: float = 1.0
    sigma: float | None = None
    points: dict[str, list[float]] | None = None
    forecast: dict[str, object] | None = None
    events: list[_Verdict] = []
    counts: dict[Cause, int] = {}

    def plot(self, columns: dict[str, Floats], events: list[_Verdict], among: int) -> None:
        """The more series a report is `among`, the fewer points each of them gets."""
        times = columns["time"]
        self.events = events
        self.counts = Counter(event.cause for event in events if event.severity != "info")
        if not len(times):
            return
        budget = int(np.clip(POINTS_IN_ALL // among, *POINTS_A_SERIES))
        marked = np.array([label_time(event.time) for event in events])
        major = np.array([event.severity != "info" for event in events], dtype=bool)
        kept = thin(columns, marked[major], marked[~major], budget)
        self.points = {name: self._rounded(name, column).tolist() for name, column in kept.items()}
        self.interval = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
        if len(kept["time"]) < len(times):
            self.note = (
                f"The line shows {len(kept['time']):,} of {len(times):,} readings: the highest "
                "and lowest of each stretch, and those around events. "
            )
        self.note += "Drag to zoom and double-click to return. Click a verdict to go to it."

    def _rounded(self, name: str, column: Floats) -> Floats:
        """Computed lines lose the digits far below the noise, which would double the file."""
        if name in ("time", "value") or not self.sigma:
            return column
        return column.round(int(np.clip(3 - np.log10(self.sigma), 0, 20)))


def fit_report(
    source: str, series: Sequence[FittedSeries], failures: Mapping[str, str] | None = None
) -> str:
    """`source` names the file; `failures` says why each other series in it has no fit."""
    sections = [_fitted(fitted, len(series)) for fitted in series]
    return _page(f"Fit of {source}", sections, failures or {})


def forecast_report(
    source: str, series: Sequence[ForecastSeries], failures: Mapping[str, str] | None = None
) -> str:
    sections = [_fitted(ahead.fitted, len(series)) for ahead in series]
    for section, ahead in zip(sections, series, strict=True):
        section.forecast = {
            "interval": f"{100 * ahead.level:g}% interval",
            "time": ahead.times.tolist(),
            "mean": ahead.mean.tolist(),
            "lower": ahead.lower.tolist(),
            "upper": ahead.upper.tolist(),
        }
    return _page(f"Forecast of {source}", sections, failures or {})


def replay_report(
    source: str, series: Sequence[tuple[Status, Trace]], events: Iterable[Event]
) -> str:
    """Of the messages on each event, the report keeps the last."""
    verdicts = defaultdict(list)
    for event in standing(events):
        verdicts[event.series].append(msgspec.convert(event, _Verdict, from_attributes=True))
    sections = []
    for status, trace in series:
        section = _replayed(status)
        section.plot(trace.columns(), verdicts[status.series], len(series))
        sections.append(section)
    return _page(f"Replay of {source}", sections, {})


def _replayed(status: Status) -> _Section:
    return _Section(
        name=status.series,
        state=HEALTH[status.health],
        attention=status.health != "healthy",
        dated=status.dated,
        readings=status.readings,
        sigma=status.sigma,
        facts={
            "Readings": f"{status.readings:,}",
            "State at the end": HEALTH[status.health],
            "Model": status.model,
            "Noise (σ)": _figure(status.sigma) if status.sigma else None,
        },
    )


def _fitted(series: FittedSeries, among: int) -> _Section:
    fit = series.fit
    columns = _fit_columns(series)
    readings = int(np.isfinite(fit.values).sum())
    sigma = fit.model.sigma
    section = _Section(
        name=series.name,
        state=str(fit.model) if fit.converged else "Did not converge",
        attention=not fit.converged,
        dated=series.dated,
        readings=readings,
        sigma=sigma * float(np.nanmin(columns["value"])) if fit.log else sigma,
        facts={
            "Readings": f"{readings:,}",
            "Model": f"{fit.model} of the logarithm" if fit.log else str(fit.model),
            "Noise (σ)": f"{_figure(100 * sigma)}%" if fit.log else _figure(sigma),
            "Critical value": f"{fit.critical_value:.3g}",
            "Caution": _caution(fit),
        },
    )
    verdicts = [_verdict(series, outlier, columns["value"]) for outlier in fit.outliers]
    section.plot(columns, verdicts, among)
    return section


def _caution(fit: OutlierFit) -> str | None:
    if fit.saturated:
        return "More readings look like outliers than a fit may hold"
    return None if fit.converged else "The estimates did not converge"


def _fit_columns(series: FittedSeries) -> dict[str, Floats]:
    """The band is the one-step forecast ± Cσ, given the outliers before each reading."""
    fit = series.fit
    observed = np.log(fit.values) if fit.log else fit.values
    expected = observed - fit.residuals
    for outlier in fit.outliers:
        expected[outlier.t - 1] -= outlier.effect
    reach = fit.critical_value * fit.model.sigma
    lines = {"lower": expected - reach, "upper": expected + reach}
    if fit.outliers or fit.interventions:
        lines["adjusted"] = fit.adjusted
    if fit.log:
        lines = {name: np.exp(line) for name, line in lines.items()}
    return {"time": series.times, "value": fit.values, **lines}


def _verdict(series: FittedSeries, outlier: Outlier, values: Floats) -> _Verdict:
    row = outlier.t - 1
    effect = outlier.effect
    size = f"{_figure(100 * abs(np.expm1(effect)))}%" if series.fit.log else _figure(abs(effect))
    high, up = ("high", "up") if effect > 0 else ("low", "down")
    kind: str | None = outlier.type
    cause: Cause = "measurement_error" if kind == "AO" else "process_shock"
    wording = VERDICTS[outlier.type]
    if row == np.flatnonzero(np.isfinite(values))[-1]:
        cause, kind = "undetermined", None
        wording = "The last reading is {size} too {high}. Only later readings can tell why."
    message = wording.format(size=size, high=high, up=up)
    time = time_label(float(series.times[row]), series.dated)
    return _Verdict(time, kind, cause, float(values[row]), f"{message} (τ = {outlier.tau:.1f})")


def _figure(number: float) -> str:
    return f"{number:,.0f}" if 100 <= number < 1e12 else f"{number:.3g}"


def _page(title: str, fitted: list[_Section], failures: Mapping[str, str]) -> str:
    failed = [
        _Section(name=name, state="Not fitted", attention=True, facts={"Not fitted": reason})
        for name, reason in failures.items()
    ]
    worst_first = sorted(fitted, key=lambda section: -sum(section.counts.values()))
    readings = sum(section.readings for section in fitted)
    unfitted = f"{len(failed):,} not fitted" if failed else ""
    return report_page(
        title,
        {
            "counts": {cause: sum(s.counts.get(cause, 0) for s in fitted) for cause in CAUSES},
            "tiles": [
                {"label": "Series", "value": len(fitted) + len(failed), "note": unfitted},
                {"label": "Readings", "value": readings},
            ],
            "series": worst_first + failed,
        },
    )
