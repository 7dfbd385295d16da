"""Text in columns."""

from collections.abc import Container


def aligned(rows: list[list[str]], right: Container[int] = ()) -> list[str]:
    """Columns that are never cut or wrapped, so that a name can be copied from them."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if place in right else cell.ljust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
