"""The errors that this package raises on purpose."""


class MonitorError(Exception):
    """An error whose message names the cause and can be shown to the user as it is."""


class UsageError(MonitorError, ValueError):
    """The caller asked for something impossible: a bad argument, option or setting."""


class DataError(MonitorError, ValueError):
    """The data cannot be used: a file, a message, a series or stored state."""
