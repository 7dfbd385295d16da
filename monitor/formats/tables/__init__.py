"""Files to readings: the one reader behind every command."""

from monitor.formats.tables.options import TableOptions
from monitor.formats.tables.table import SeriesData, Table, open_table

__all__ = ["SeriesData", "Table", "TableOptions", "open_table"]
