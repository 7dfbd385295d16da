"""Seasonal ARIMA with regressors: likelihood, estimation, order choice, filter, forecast."""
