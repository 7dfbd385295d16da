"""Series for the tests of the offline methods: published ones, and simulations with known truth."""

import numpy as np
import pandas as pd
from river.datasets import AirlinePassengers
from scipy.signal import lfilter

AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12), "log": True}


def airline():
    return np.array([passengers for _, passengers in AirlinePassengers()], dtype=float)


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
