"""From items to *pieces*, which are what the core packs.

An item is one piece unless it fits no bin. Then the argument `oversized` decides. For a size of 25 and
a capacity of 10, "skip" gives no piece, "truncate" gives one of 10, and "split" gives 10, 10 and 5.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _numbers
from ._arguments import UNITS_MAX, shown
from ._columns import Column
from ._errors import Invalid
from ._table import Table

Oversized: TypeAlias = Literal["error", "skip", "split", "truncate"]

# Splitting may not make more pieces than the command would read items.
PIECES_MAX = 50_000_000
# The figures to balance become whole numbers that add up to about this, which a float holds exactly.
BALANCE_TOTAL = 2.0**52


class Pieces(NamedTuple):
    """The items, less those skipped, and with those split in parts."""

    # A row for each piece, and a column for each resource.
    units: NDArray[np.int64]
    # How many items they came from.
    items: int
    # Each piece's item, unless they are the same.
    places: NDArray[np.int64] | None = None
    # Where in its item each piece begins, if any is split.
    starts: NDArray[np.int64] | None = None


def cut(
    table: Table, columns: list[Column], limits: list[int], oversized: Oversized, *, can_split: bool
) -> Pieces:
    """`limits` has the most units that fit a bin, for each resource."""
    units: NDArray[np.int64] = columns[0].units[:, np.newaxis]
    if len(columns) > 1:
        units = np.stack([column.units for column in columns], axis=1)
    if oversized == "error":
        # The core finds any that is too large.
        return Pieces(units, len(units))
    check(table, columns, limits, oversized)
    if oversized == "skip":
        kept = np.flatnonzero((units <= limits).all(axis=1))
        return Pieces(units[kept], len(units), kept)
    if oversized == "truncate":
        return Pieces(np.minimum(units, limits), len(units))
    if len(columns) > 1 or not can_split:
        raise Invalid("oversized='split' needs one capacity, or stock; use 'skip'")
    return _split(columns[0].units, limits[0])


def _split(sizes: NDArray[np.int64], limit: int) -> Pieces:
    # Rounded up. An item of size 0 is a piece too.
    counts = np.maximum(-(-sizes // limit), 1)
    if counts.sum(dtype=np.float64) > PIECES_MAX + len(sizes):
        raise Invalid(f"splitting would add over {PIECES_MAX:,} pieces; check the capacity's unit")
    places = np.repeat(np.arange(len(sizes)), counts)
    first_piece_of_item = np.cumsum(counts) - counts
    number_in_item = np.arange(len(places)) - first_piece_of_item[places]
    starts = number_in_item * limit
    units = np.minimum(sizes[places] - starts, limit)
    return Pieces(units[:, np.newaxis], len(sizes), places, starts)


def check(table: Table, columns: list[Column], limits: list[int], oversized: Oversized) -> None:
    """Raises for the first size that can be no item."""
    for resource, (column, limit) in enumerate(zip(columns, limits, strict=True)):
        row = _first(column.units < 0)
        if row is not None:
            _numbers.non_negative(column.given[row], table.place(row, resource))
        if oversized == "skip":
            continue
        row = _first(column.units > (limit if oversized == "error" else UNITS_MAX))
        if row is None:
            continue
        found = f"{table.place(row, resource)} is {shown(column.given[row])}"
        if column.units[row] > UNITS_MAX:
            raise Invalid(f"{found}: past 2^62 units; use a larger unit") from None
        raise Invalid(
            f"{found}: above the capacity, {_numbers.as_fraction(limit, column.scale)}; mend it,"
            " or pass oversized='skip', 'split' or 'truncate'"
        ) from None


def _first(marks: NDArray[np.bool_]) -> int | None:
    """The first row that is marked."""
    return int(np.argmax(marks)) if marks.any() else None


def balance_figures(
    balance: Any, table: Table, sizes: NDArray[np.int64], pieces: Pieces
) -> NDArray[np.uint64]:
    """The argument `balance` as a whole number for each piece, which has its share of its item's."""
    figures = _figure_of_each_item(balance, table, len(sizes))
    if pieces.places is not None:
        figures = figures[pieces.places]
        sizes = sizes[pieces.places]
    shares = np.divide(pieces.units[:, 0], sizes, out=np.ones(len(sizes)), where=sizes > 0)
    figures *= shares
    # With none above 1, their sum cannot overflow.
    figures /= figures.max(initial=0) or 1
    figures *= BALANCE_TOTAL / (figures.sum() or 1)
    return figures.astype(np.uint64)


def _figure_of_each_item(balance: Any, table: Table, items: int) -> NDArray[np.float64]:
    if isinstance(balance, Mapping):
        balance = [balance.get(key, math.nan) for key in table.keys or range(items)]
    try:
        figures = np.array(balance, dtype=np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"balance is {shown(balance)}; give a number for each item") from None
    if figures.shape != (items,):
        raise Invalid(f"balance has the shape {figures.shape}; give {items} numbers")
    row = _first(~np.isfinite(figures) | (figures < 0))
    if row is not None:
        raise Invalid(f"the balance of {table.place(row)} is {figures[row]}; give 0 or more")
    return figures
