"""A run of bad readings: the series leaves its track, and comes back to it in one jump.

While it lasts this looks like a level shift. A process comes back gradually, if at all.
"""

import msgspec

from monitor.stream.settings import Settings
from monitor.stream.tracker import Tracker

_ABRUPT = 3.0  # the least τ of the jump back
_RUINOUS = 1e6  # a τ after which rounding errors would linger in the filter


class Excursion(msgspec.Struct):
    """Follows the track that the series would have kept to without the outlier at `start`."""

    start: int
    track: Tracker  # as it stood at `start`; never changed while the excursion lasts
    forecasts: list[float]  # of the ARIMA process, for the readings after `start`
    first_tau: float
    last: float  # the latest distance from the track
    peak: float
    bad: int = 1  # readings off the track

    @classmethod
    def begin(cls, tracker: Tracker, tau: float, settings: Settings) -> "Excursion":
        track = tracker.old_track()
        ahead = track.filter.copy()
        forecasts = [ahead.skip() for _ in range(max(settings.max_bad_run, 1))]
        return cls(tracker.step, track, forecasts, tau, tracker.error, abs(tracker.error))

    def is_over(self, step: int) -> bool:
        """Whether the reading after `step` can no longer end the run."""
        faded = abs(self.last) < 0.3 * self.peak
        return faded or step - self.start >= len(self.forecasts)

    def returns(self, step: int, time: float, value: float, tau: float) -> bool:
        """Take the reading at `step`, which the tracker found `tau` standard errors out."""
        distance = value - self.track.baseline(time) - self.forecasts[step - self.start - 1]
        last, self.last = self.last, distance
        close = abs(distance) < max(0.25 * abs(last), min(2.5 * self.track.sigma, 0.4 * abs(last)))
        if close and (abs(self.first_tau) > _RUINOUS or (self.bad > 1 and abs(tau) > _ABRUPT)):
            return True
        self.peak = max(self.peak, abs(distance))
        self.bad += 1
        return False
