"""A loop that begins to hunt, and the cycles and disturbances that must not be taken for one."""

import numpy as np
import pytest
from scipy.signal import lfilter, sawtooth

from monitor.formats.state import decode_series, encode_series
from monitor.stream.detection.oscillation import BLOCK, OscillationDetector, SeriesScale
from monitor.stream.intake.history import History
from monitor.stream.series.monitor import SeriesMonitor
from tests.seeds import over_seeds
from tests.stream.series_for_tests import ar1, between, feed, final, new, only

SHAPES = {
    "sine": np.sin,
    "square": lambda phase: np.sign(np.sin(phase)),
    "triangle": lambda phase: sawtooth(phase + np.pi / 2, 0.5),
}


def noise(n, seed, phi=0.9):
    """With a standard deviation of 0.3."""
    return 50 + 0.3 * np.sqrt(1 - phi**2) * ar1(n, phi, seed, 0)


def wave(n, period, shape="sine"):
    return SHAPES[shape](2 * np.pi * np.arange(n) / period)


def hunting(seed, period=37, shape="sine", before=1500, during=1000, after=600, phi=0.9):
    values = noise(before + during + after, seed, phi)
    values[before : before + during] += 2.5 * wave(during, period, shape)
    return values


def examined(values, interval=1.0, dated=False):
    """What the detector alone has found after each block, by the number of readings."""
    detector, history, found = OscillationDetector(), History(), {}
    for end in range(BLOCK, len(values), BLOCK):
        history.times.extend(interval * np.arange(end - BLOCK, end))
        history.values.extend(values[end - BLOCK : end])
        detector.examine(history, history.times[-1], SeriesScale(interval, dated, 2.0, 0.001))
        if detector.current is not None:
            found[end] = detector.current
    return found


def oscillations(events):
    return [event for event in final(events) if event.type == "OSCILLATION"]


@pytest.mark.parametrize("period", [6, 13, 25, 60, 100, 250, 600])
@pytest.mark.parametrize("shape", SHAPES)
@over_seeds(10, share=0.8)
def test_the_period_the_amplitude_the_start_and_the_end_are_found(period, shape, seed):
    during, phi = 10 * period + 400, [0.0, 0.9, 0.98][seed % 3]
    found = examined(hunting(seed, period, shape, 5000, during, 5 * period + 400, phi))
    assert found
    first, last = min(found), max(found)
    assert list(found) == list(range(first, last + 1, BLOCK))
    assert 5000 < first < 5000 + 7 * period + 2 * BLOCK
    assert abs(last - 5000 - during) < 3 * period + BLOCK
    assert found[first].period == pytest.approx(period, rel=0.08)
    assert found[first].amplitude == pytest.approx(2.5 * wave(period, period, shape).max(), rel=0.3)


def always(n, seed):
    return noise(n, seed) + 2.5 * wave(n, [7, 37, 150, 700][seed % 4])


def random_walk(n, seed):
    return ar1(n, 1.0, seed)


def burst_of_noise(n, seed):
    return np.r_[noise(n // 2, seed), 10 * noise(n // 2, seed + 100, [0.0, 0.9][seed % 2]) - 450]


def ringing_steps(n, seed):
    steps = np.repeat(np.random.default_rng(seed).normal(0, 10, n // 1000), 1000)
    poles = [1, -2 * 0.96 * np.cos(2 * np.pi / 30), 0.96**2]
    return noise(n, seed) + lfilter([sum(poles)], poles, steps * (np.arange(n) >= 4000))


def new_spikes(n, seed):
    return noise(n, seed) + 20 * ((np.arange(n) % 50 == 0) & (np.arange(n) > 4000))


@pytest.mark.parametrize("make", [always, random_walk, burst_of_noise, ringing_steps, new_spikes])
@over_seeds(20, share=0.9)
def test_other_movements_are_no_oscillation(make, seed):
    assert not examined(make(8000, seed))


@pytest.mark.parametrize(("hours", "expected"), [(24, False), (12.4, False), (6, True)])
def test_a_daily_or_tidal_cycle_that_grows_is_no_oscillation(hours, expected):
    assert bool(examined(hunting(0, 4 * hours, before=3000), 900.0, dated=True)) == expected


@pytest.mark.parametrize(("period", "shape"), [(13, "sine"), (24, "square"), (37, "triangle")])
@over_seeds(5, share=0.8)
def test_hunting_is_one_event_that_silences_its_swings_and_clears(period, shape, seed):
    values, monitor = hunting(seed, period, shape), new()
    events = feed(monitor, values[:2400])
    event = only(oscillations(events))
    assert (event.cause, event.severity, event.cleared_at) == ("process_shock", "warning", None)
    assert 1490 < event.time < 1500 + 5 * period
    assert any(f"period of {period + error} samples" in event.message for error in (-1, 0, 1))
    assert monitor.status().faults == ("OSCILLATION",)
    events += feed(monitor, values[2400:])
    assert only(oscillations(events)).cleared_at == pytest.approx(2500, abs=period)
    assert len(between(events, 1490, 3100)) <= 4
    assert between(events, 1500 + 7 * period, 3100) == []


@over_seeds(5, share=0.8)
def test_a_growing_oscillation_is_reported_again_with_its_new_size(seed):
    values = noise(4000, seed)
    values[2000:] += np.linspace(0, 6, 2000) * wave(2000, 30)
    messages = [each for each in feed(new(), values) if each.type == "OSCILLATION"]
    assert len({each.id for each in messages}) == 1
    assert messages[0].effect < 2 < 3.5 < messages[-1].effect


@pytest.mark.parametrize("length", [1, 600])
@over_seeds(5, share=0.8)
def test_an_oscillation_hides_no_spike_or_step_and_outlasts_it(length, seed):
    values = hunting(seed, during=1300, after=0)
    values[2200 : 2200 + length] += 15
    events = feed(new(), values)
    assert between(events, 2195, 2205)
    assert only(oscillations(events)).cleared_at is None


@over_seeds(3, share=1.0)
def test_equipment_that_cycles_every_shift_is_learned(seed):
    values = noise(16_000, seed) + 2.5 * wave(16_000, 20) * (np.arange(16_000) % 2000 > 1700)
    shifts = [event.time // 2000 for event in oscillations(feed(new(), values))]
    assert shifts[0] == 0
    assert shifts[-1] <= 3


@over_seeds(5, share=0.8)
def test_irregular_cycling_for_a_fifth_of_the_time_makes_regular_cycling_usual(seed):
    rows, random = np.arange(5000), np.random.default_rng(seed)
    cycling = np.where(rows < 4000, random.choice([-2.0, 2.0], 5000), 2.5 * wave(5000, 8))
    assert not examined(noise(5000, seed) + cycling * (rows % 1000 > 800))


@pytest.mark.parametrize("start", range(600, 600 + BLOCK, 16))
def test_a_young_series_is_found_to_oscillate_wherever_in_a_block_it_begins(start):
    assert examined(hunting(start, period=13, before=start, during=500, after=0))


def test_series_that_start_together_are_searched_at_different_readings():
    monitors = [new() for _ in range(20)]
    for seed, monitor in enumerate(monitors):
        feed(monitor, noise(400, seed))
    assert len({monitor.snapshot().block_end for monitor in monitors}) >= 14  # 18.6 by chance


def test_missing_readings_and_a_logarithm_leave_the_sizes_in_the_sensors_units():
    values, times = hunting(0, after=0), 1.7e9 + 10 * np.arange(2500)
    kept = np.random.default_rng(0).random(2500) > 0.05
    event = only(oscillations(feed(new(log=True), values[kept], times[kept], dated=True)))
    assert (event.expected, event.effect) == pytest.approx((50, 2.5), abs=0.4)
    assert any(f"period of {minutes} minutes" in event.message for minutes in (6.1, 6.2, 6.3))


def test_a_restart_does_not_change_the_events():
    values, parts, events = hunting(0, 120, during=1200), new(), []
    for chunk in np.array_split(values, 40):
        events += feed(parts, chunk)
        parts = SeriesMonitor.restore(
            decode_series(encode_series(parts.snapshot())), parts.settings
        )
    assert oscillations(events)
    assert events == feed(new(), values)
