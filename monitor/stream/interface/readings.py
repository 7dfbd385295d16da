"""The readings that the stream core takes, and how their times are shown."""

from datetime import datetime, timedelta

import msgspec

_EPOCH = datetime(1970, 1, 1)  # in UTC; a time without a zone is much quicker to format


class Reading(msgspec.Struct, gc=False):
    """One value of one series.

    `time` is seconds since 1970 in UTC, within the years 1 to 9999, or a sample number where
    `dated` is false. Sources compute it as whole microseconds / 1e6, so that one instant is the
    same float however it arrived. `value` is NaN for a missing reading, and `good` is false where
    the source itself marked the value as bad.

    `historical` marks a reading that its source stored during an outage and sent later. `offline`
    names the gateway or device whose lost connection this bad reading reports. Its `time` is when
    that became known, which may be by another clock than the series' own.
    """

    series: str
    time: float
    value: float
    good: bool = True
    dated: bool = True
    historical: bool = False
    offline: str | None = None


def time_label(time: float, dated: bool) -> str | int | float:
    """A time as users see it: RFC 3339 in UTC, or the sample number.

    >>> time_label(86400.5, True), time_label(7.0, False)
    ('1970-01-02T00:00:00.500000Z', 7)
    """
    if not dated:
        return int(time) if time == int(time) else time
    return (_EPOCH + timedelta(0, time)).isoformat() + "Z"


def label_time(label: str | int | float) -> float:
    """The inverse of `time_label`."""
    return datetime.fromisoformat(label).timestamp() if isinstance(label, str) else float(label)
