"""The reports, opened from a file in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect
from river.datasets import AirlinePassengers
from scipy.signal import lfilter

from monitor.outliers.chen_liu import chen_liu
from monitor.stream.readings import Reading
from monitor.stream.replay import run
from monitor.stream.series import SeriesMonitor
from monitor.stream.settings import Settings
from monitor.views.report import (
    FittedSeries,
    ForecastSeries,
    fit_report,
    forecast_report,
    replay_report,
)
from monitor.views.trace import Trace
from tests.browser import MARKUP, chromium, drawn, visit

NEW_YEAR = 1_767_225_600.0  # 2026-01-01T00:00:00Z


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def opened(browser, tmp_path):
    def open_report(html):
        (tmp_path / "report.html").write_text(html, encoding="utf-8")
        return visit(browser, (tmp_path / "report.html").as_uri())

    return open_report


def sensor(length, spike=None, step=None):
    values = 50 + lfilter([1], [1, -0.7], np.random.default_rng(3).normal(size=length))
    if spike:
        values[spike] += 15
    if step:
        values[step:] -= 15
    return values


def fitted(name, values, dated=True, **options):
    rows = np.arange(len(values), dtype=float)
    fit = chen_liu(values, **{"order": (1, 0, 0), "critical_value": 4.5} | options)
    return FittedSeries(name, NEW_YEAR + 60 * rows if dated else rows + 1, dated, fit)


def x_range(page):
    return page.evaluate("document.getElementById('chart').layout.xaxis.range")


def test_a_fit_of_three_series(opened):
    values = sensor(300, spike=100, step=200)
    values[40:50] = np.nan
    series = [fitted("calm", sensor(300)), fitted(MARKUP, values)]
    with opened(fit_report("data/<i>&amp;.csv", series, {"short": f"too short {MARKUP}"})) as page:
        expect(page.locator("#name")).to_have_text(MARKUP)
        expect(page.locator("h1")).to_contain_text("Fit of <i>&amp;.csv")
        expect(page.locator("#events .mark")).to_have_text(["Instrument lied", "Process moved"])
        expect(page.locator("#events time")).to_have_text(
            ["2026-01-01 01:40:00", "2026-01-01 03:20:00"]
        )
        expect(page.locator("#events li").last).to_contain_text("stepped down by 1")
        chart = drawn(page)
        assert chart["Measurement error"]["x"] == ["2026-01-01T01:40:00"]
        assert chart["Reading"]["x"][100].startswith("2026-01-01T01:40:00")
        assert chart["Process shock"]["y"] == [values[200]]
        assert np.allclose(chart["Adjusted"]["y"][50:], sensor(300)[50:], atol=2.5)
        band = chart["Normal range"]
        around_the_spike = [
            y for x, y in zip(band["x"], band["y"], strict=True) if x and "T01:40" in x
        ]
        assert len(around_the_spike) == 2
        assert max(around_the_spike) < values[100]

        page.get_by_role("button", name="Not fitted").click()
        expect(page.locator("#facts")).to_contain_text(f"too short {MARKUP}")
        expect(page.locator("#chart")).to_be_hidden()
        page.get_by_role("button", name="calm").click()
        expect(page.locator("#events-note")).to_have_text("Nothing to report.")
        page.locator("#series button").first.click()
        expect(page.locator("#name")).to_have_text(MARKUP)


def test_a_fit_of_a_thousand_series(opened):
    calm, faulty = (
        fitted("", sensor(1000), dated=False),
        fitted("", sensor(1000, spike=99), dated=False),
    )
    series = [(faulty if n % 97 == 5 else calm)._replace(name=f"tag{n:04}") for n in range(1000)]
    html = fit_report("plant.csv", series)
    assert len(html) < 25e6
    with opened(html) as page:
        expect(page.locator("#name")).to_have_text("tag0005")
        expect(page.locator("#events time")).to_have_text("Sample 100")
        page.locator("#search").fill("G0999")
        page.locator("#series button").click()
        expect(page.locator("#name")).to_have_text("tag0999")
        page.locator("#search").fill("")
        expect(page.locator("#series-note")).to_contain_text("worst 200 of 1,000")


def test_a_forecast_of_logged_data(opened):
    months, passengers = zip(*AirlinePassengers(), strict=True)
    times = np.array([month["month"] for month in months], "datetime64[s]").astype(float)
    values = np.array(passengers, float)
    airline = {
        "order": (0, 1, 1),
        "seasonal_order": (0, 1, 1, 12),
        "log": True,
        "critical_value": 3,
    }
    past = FittedSeries("passengers", times[:132], True, chen_liu(values[:132], **airline))
    ahead = ForecastSeries(
        past, times[132:], values[132:], values[132:] - 30, values[132:] + 30, 0.9
    )
    with opened(forecast_report("airline.csv", [ahead])) as page:
        chart = drawn(page)
        assert chart["Forecast"]["y"] == values[132:].tolist()
        assert max(filter(None, chart["90% interval"]["y"])) == 622 + 30
        assert np.allclose(chart["Adjusted"]["y"], values[:132], rtol=0.4)
        first_row = page.locator("#forecasts tr").nth(1).locator("td")
        expect(first_row).to_have_text(["1960-01-01", "417.0", "387.0", "447.0"])
        expect(page.locator("#events li", has_text="1951-05-01")).to_contain_text("% too high")


def test_no_cause_is_claimed_for_the_last_reading(opened):
    with opened(fit_report("a.csv", [fitted("a", sensor(100, spike=99))])) as page:
        expect(page.locator("#events .mark")).to_have_text("Cause unclear")


def test_nor_for_a_spike_in_white_noise(opened):
    values = np.random.default_rng(1).normal(size=100) + 10 * (np.arange(100) == 50)
    with opened(fit_report("a.csv", [fitted("a", values, order=(0, 0, 0))])) as page:
        expect(page.locator("#events li")).to_contain_text("look the same")


def test_a_replay_of_100_000_readings(opened):
    values = sensor(100_000, spike=30_001, step=60_001)
    values[80_000] = -9999
    monitor = SeriesMonitor("tank.level", Settings(min_severity="info"))
    monitor.trace = Trace()
    readings = (Reading("tank.level", NEW_YEAR + t, v) for t, v in enumerate(values.tolist()))
    events = list(run(readings, lambda name: monitor))
    unseen = SeriesMonitor("no readings", Settings()).status()
    html = replay_report("tank.csv", [(unseen, Trace()), (monitor.status(), monitor.trace)], events)
    assert len(html) < 6.5e6
    with opened(html) as page:
        chart = drawn(page)
        assert len(chart["Reading"]["y"]) < 10_000
        assert values[30_001] in chart["Reading"]["y"]
        assert max(filter(None, chart["Adjusted"]["y"])) < 58 < values[30_001]
        assert chart["Adjusted"]["y"][-1] == pytest.approx(values[-1], abs=0.01)
        assert values[30_001] in chart["Measurement error"]["y"]
        assert min(chart["Measurement error"]["y"]) > 0, "-9999 must not flatten the chart"
        step = page.locator("#events li", has_text="2026-01-01 16:40:01")
        expect(step.locator(".mark")).to_have_text("Process moved")

        step.get_by_role("button").click()
        assert [edge[11:19] for edge in x_range(page)] == ["16:39:21", "16:40:41"]
        page.locator("#chart").hover()
        page.locator("#chart [data-title=Autoscale]").click()
        assert x_range(page)[1] > "2026-01-02"
        page.locator("#minor").check()
        expect(page.locator("#events li")).to_have_count(100)
        page.get_by_role("button", name="Show more").click()
        expect(page.locator("#events li")).to_have_count(400)
        page.locator("#minor").uncheck()
