"""Packing a list once."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core, _numbers
from ._columns import Column, Table
from ._errors import Invalid, from_core
from ._numbers import EFFORT_MAX, UNITS_MAX, Number, positive, shown, whole
from ._packed import Packed, Pieces

# Splitting may not make more pieces than the command would read items.
PIECES_MAX = 50_000_000
# The figures to balance become whole numbers that add up to about this.
BALANCE_TOTAL = 2.0**52
COUNTS = ("bins", "bins_multiple", "max_items", "effort", "seed")
PLAIN_TYPES = {int, type(None)}
PLAIN_GOAL: dict[str, Any] = {"stock": None, "kerf": 0, **dict.fromkeys(COUNTS)}


class Stock(NamedTuple):
    """A kind of stock. `count` defaults to no limit, and `cost` to the length."""

    length: Number
    count: int | None = None  # type: ignore[assignment]
    cost: "Number | None" = None


def pack(
    sizes: Any,
    capacity: "Number | Sequence[Number] | Mapping[str, Number] | None" = None,
    max_items: int | None = None,
    effort: int | None = None,
    *,
    kerf: Number = 0,
    stock: "Iterable[Stock | Number] | None" = None,
    bins: int | None = None,
    bins_multiple: int | None = None,
    round_up: "Number | Mapping[str, Number] | None" = None,
    oversized: Literal["error", "skip", "split", "truncate"] = "error",
    seed: int | None = None,
    balance: Any = None,
) -> Packed:
    """Packs `sizes` as tightly as it can, and proves how tight that is.

    Give `capacity`, `stock` or `bins`, or both `bins` and one capacity. The same input gives the
    same result. Other threads run meanwhile, and Ctrl-C stops it.

    Args:
        sizes: A sequence, a numpy array, a pandas or Arrow column, or a `{name: size}` dict. With
            several resources, each item is a row or a dict, or `sizes` is a table with their columns.
            An Arrow column of lists stands for their lengths. A size may be 0.
        capacity: What a bin holds: a number, or one for each resource in a dict or a sequence.
        max_items: The most items in a bin.
        effort: From 0 to 100, about the seconds to search. With 0 it takes no more bins than Best
            Fit Decreasing, at once. By default it spends in proportion to what is left to gain.
        kerf: What a saw takes between two pieces.
        stock: The kinds of bin to buy as cheaply as possible: lengths, or `Stock`.
        bins: Exactly so many bins, with the fullest as light as possible.
            With fewer items, one for each.
        bins_multiple: Makes the number of bins a multiple of this, with even loads.
        round_up: Rounds each size up to a multiple of this. Float sizes need it.
        oversized: What becomes of an item that fits no bin. "split" cuts it into full bins and a
            rest, and "truncate" keeps as much of it as fits.
        seed: Gives another packing that is as tight, with other companions and in another order.
        balance: A second figure for each item, such as its length squared. The bins' totals of it
            are evened out, with no more bins.

    Raises:
        ValueError, TypeError: The message names the place of the bad value.
    """
    others = (stock, bins, bins_multiple, round_up, seed, balance)
    if type(kerf) is int and not kerf and oversized == "error" and all(o is None for o in others):
        packed = _pack_plainly(sizes, capacity, max_items, effort)
        if packed is not None:
            return packed
    if (stock is None) == (capacity is None and bins is None):
        raise TypeError("give exactly one of capacity, stock and bins, or both bins and capacity")
    if oversized not in ("error", "skip", "split", "truncate"):
        raise Invalid(
            f"oversized is {shown(oversized)}; give 'error', 'skip', 'split' or 'truncate'"
        )
    resources, capacities = _capacities(capacity)
    kinds = None if stock is None else _stock(stock)
    saw = positive(kerf, "kerf", or_zero=True)
    lengths = [saw, *(kind[0] for kind in kinds or [])]

    table = Table(sizes, resources)
    columns = [
        table.column(at, _step(round_up, resources, at), [*capacities[at : at + 1], *lengths])
        for at in range(len(table.columns))
    ]
    scale, cost_scale = columns[0].scale, math.lcm(*(kind[2].denominator for kind in kinds or []))
    goal: dict[str, Any] = {
        "capacities": [
            _numbers.units(number, column.scale, "capacity")
            for number, column in zip(capacities, columns, strict=False)
        ],
        "stock": kinds
        and [
            (
                _numbers.units(length, scale, "stock"),
                count,
                _numbers.units(cost, cost_scale, "cost"),
            )
            for length, count, cost in kinds
        ],
        "kerf": _numbers.units(saw, scale, "kerf"),
    }
    counts = (bins, bins_multiple, max_items, effort, seed)
    ranges = [(1, UNITS_MAX)] * 3 + [(0, EFFORT_MAX), (0, 2**64 - 1)]
    for name, count, (least, most) in zip(COUNTS, counts, ranges, strict=True):
        goal[name] = None if count is None else whole(count, name, least, most)
    limits = goal["capacities"] or [
        max((kind[0] for kind in goal["stock"] or []), default=UNITS_MAX)
    ]

    pieces = _pieces(table, columns, limits, oversized, can_split=bins is None or bool(capacities))
    figures = None if balance is None else _figures(balance, table, columns[0].units, pieces)
    try:
        result = _core.pack(pieces.units.reshape(-1).view(np.uint64), goal, figures)
    except _core.Refused as refused:
        _check(table, columns, limits, oversized)
        raise from_core(refused) from None
    return Packed(
        result, pieces, table.keys, goal, [column.scale for column in columns], cost_scale
    )


def _pack_plainly(sizes: Any, capacity: Any, max_items: Any, effort: Any) -> Packed | None:
    """Whole sizes in one capacity. For the list of a training step, this halves the time of a call.

    None if anything is unusual or wrong, which the general way then explains.
    """
    if type(sizes) is list:
        is_plain = set(map(type, sizes)) == {int}
    else:
        is_plain = type(sizes) is np.ndarray and sizes.ndim == 1 and sizes.dtype.kind in "iu"
    if not is_plain or type(capacity) is not int or {type(max_items), type(effort)} - PLAIN_TYPES:
        return None
    goal = PLAIN_GOAL | {"capacities": [capacity], "max_items": max_items, "effort": effort}
    try:
        units = np.array(sizes, dtype=np.int64)
        result = _core.pack(units.view(np.uint64), goal)
    except (OverflowError, TypeError, _core.Refused):
        # The core takes only unsigned numbers, so a negative setting is of the wrong type.
        return None
    return Packed(result, Pieces(units[:, np.newaxis], len(units)), None, goal, [1], 1)


def _figures(
    balance: Any, table: Table, sizes: NDArray[np.int64], pieces: Pieces
) -> NDArray[np.uint64]:
    """A whole number for each piece, which has its share of its item's figure."""
    if isinstance(balance, Mapping):
        balance = [balance.get(key, math.nan) for key in table.keys or range(len(sizes))]
    try:
        figures = np.array(balance, dtype=np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"balance is {shown(balance)}; give a number for each item") from None
    if figures.shape != sizes.shape:
        raise Invalid(f"balance has the shape {figures.shape}; give {len(sizes)} numbers")
    for row in np.flatnonzero(~np.isfinite(figures) | (figures < 0))[:1].tolist():
        raise Invalid(f"the balance of {table.place(row)} is {figures[row]}; give 0 or more")
    if pieces.places is not None:
        figures, sizes = figures[pieces.places], sizes[pieces.places]
    figures *= np.divide(pieces.units[:, 0], sizes, out=np.ones(len(sizes)), where=sizes > 0)
    figures /= figures.max(initial=0) or 1
    units: NDArray[np.uint64] = (figures * (BALANCE_TOTAL / (figures.sum() or 1))).astype(np.uint64)
    return units


def _capacities(capacity: Any) -> tuple[list[Hashable] | None, list[int | Fraction]]:
    """The names of the resources, if the capacity is not one number, and each one's capacity."""
    if isinstance(capacity, list | tuple) or (isinstance(capacity, np.ndarray) and capacity.ndim):
        capacity = dict(enumerate(capacity))
    if not isinstance(capacity, Mapping):
        return None, [] if capacity is None else [positive(capacity, "capacity")]
    if not capacity:
        raise Invalid("capacity is empty; give a number for each resource")
    return list(capacity), [
        positive(size, f"capacity[{name!r}]") for name, size in capacity.items()
    ]


def _stock(stock: Any) -> list[tuple[int | Fraction, int | None, int | Fraction]]:
    if isinstance(stock, str | Stock | Mapping) or not isinstance(stock, Iterable):
        raise TypeError(f"stock is {shown(stock)}; give a list of lengths, or of packlog.Stock")
    kinds = []
    for at, given in enumerate(stock):
        kind = given if isinstance(given, Stock) else Stock(given)
        length = positive(kind.length, f"stock[{at}]")
        count = None if kind.count is None else whole(kind.count, f"stock[{at}].count", 0)
        cost = (
            length if kind.cost is None else positive(kind.cost, f"stock[{at}].cost", or_zero=True)
        )
        kinds.append((length, count, cost))
    return kinds


def _step(round_up: Any, resources: list[Hashable] | None, at: int) -> int | Fraction | None:
    if isinstance(round_up, Mapping) and resources:
        round_up = round_up.get(resources[at])
    return None if round_up is None else positive(round_up, "round_up")


def _check(table: Table, columns: list[Column], limits: list[int], oversized: str) -> None:
    """Raises for the first size that can be no item."""
    for at, (column, limit) in enumerate(zip(columns, limits, strict=True)):
        for row in np.flatnonzero(column.units < 0)[:1].tolist():
            positive(column.given[row], table.place(row, at), or_zero=True)
        reach = UNITS_MAX if oversized in ("split", "truncate") else limit
        for row in np.flatnonzero(column.units > reach)[: oversized != "skip"].tolist():
            remedy = (
                "past 2^62 units; use a larger unit"
                if column.units[row] > UNITS_MAX
                else f"above the capacity, {_numbers.plain(limit, column.scale)}; mend it, or pass"
                " oversized='skip', 'split' or 'truncate'"
            )
            raise Invalid(
                f"{table.place(row, at)} is {shown(column.given[row])}: {remedy}"
            ) from None


def _pieces(
    table: Table, columns: list[Column], limits: list[int], oversized: str, *, can_split: bool
) -> Pieces:
    units: NDArray[np.int64] = columns[0].units[:, np.newaxis]
    if len(columns) > 1:
        units = np.stack([column.units for column in columns], axis=1)
    if oversized == "error":
        return Pieces(units, len(units))
    _check(table, columns, limits, oversized)
    if oversized == "skip":
        kept = np.flatnonzero((units <= limits).all(axis=1))
        return Pieces(units[kept], len(units), kept)
    if oversized == "truncate":
        return Pieces(np.minimum(units, limits), len(units))
    if len(columns) > 1 or not can_split:
        raise Invalid("oversized='split' needs one capacity, or stock; use 'skip'")
    counts = np.maximum(-(-units[:, 0] // limits[0]), 1)
    if counts.sum(dtype=np.float64) > PIECES_MAX + len(units):
        raise Invalid(f"splitting would add over {PIECES_MAX:,} pieces; check the capacity's unit")
    places = np.repeat(np.arange(len(units)), counts)
    starts = (np.arange(len(places)) - (np.cumsum(counts) - counts)[places]) * limits[0]
    rests = np.minimum(units[places] - starts[:, np.newaxis], limits[0])
    return Pieces(rests, len(units), places, starts)
