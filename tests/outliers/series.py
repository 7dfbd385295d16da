"""Series for the tests of the offline methods: published ones, and simulations with known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
from msgspec import structs
from river.datasets import AirlinePassengers
from scipy.signal import lfilter

from monitor.outliers.chen_liu import chen_liu
from monitor.outliers.result import Outlier

AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12), "log": True}
# fmt: off
TABLE_VII = [  # one-step forecasts of the log of readings 133 to 144, with adjustment
    6.0410, 5.9846, 6.1306, 6.1037, 6.1715, 6.3052, 6.4214, 6.4446, 6.2343, 6.1018, 5.9960, 6.0810,
]
TABLE_VII_UNADJUSTED = [
    6.0386, 5.9851, 6.1311, 6.0440, 6.1429, 6.2971, 6.4160, 6.4397, 6.2391, 6.1030, 5.9945, 6.0825,
]
# fmt: on


def airline():
    return np.array([passengers for _, passengers in AirlinePassengers()], dtype=float)


def table_vi():
    """The fit of the first 132 airline readings, with the paper's own estimates."""
    fit = chen_liu(airline()[:132], **AIRLINE)
    model = structs.replace(fit.model, ma=(-0.3180,), seasonal_ma=(-0.4824,), sigma=0.0332)
    sizes = ((29, "AO", 0.095), (54, "LS", -0.097), (62, "AO", -0.080))
    fit = replace(fit, model=model, outliers=tuple(Outlier(*size, 0.025) for size in sizes))
    return replace(fit, adjusted=np.log(fit.values) - fit.total_effect())


def classic(data, name):
    return pd.read_csv(data / "classic" / f"{name}.csv")["value"].to_numpy(float, copy=True)


def simulate(length, ar=(1, -0.6), ma=(1,), seed=0):
    """Unit innovations through ma(B)/ar(B), after a burn-in."""
    return lfilter(ma, ar, np.random.default_rng(seed).normal(size=length + 100))[100:]


def effect(length, t, size, rate=0.0):
    """size/(1 − rate·B) from reading t: an AO at rate 0, a TC at 0.7, an LS at 1, an IO at φ."""
    return lfilter([1.0], [1, -rate], size * (np.arange(1, length + 1) == t))


def found(fit):
    return [(outlier.t, outlier.type) for outlier in fit.outliers]
