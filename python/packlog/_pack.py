"""Packing a list once.

The core takes whole numbers, and a caller may give nearly anything. So `pack` reads the sizes into a
`Table`, turns each of its columns into whole units, cuts or drops what fits no bin, and hands those
`Pieces` to the core together with the goal.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from . import _answers, _columns, _core, _goal, _numbers, _pieces
from ._arguments import shown
from ._errors import Invalid
from ._goal import Stock
from ._packed import Packed
from ._pieces import Oversized, Pieces
from ._records import Number
from ._table import Table

# The goal of a call with no option, which `_pack_plainly` completes.
PLAIN_GOAL: dict[str, Any] = {"stock": None, "kerf": 0} | _goal.counts()


def pack(
    sizes: Any,
    capacity: Number | Sequence[Number] | Mapping[str, Number] | None = None,
    max_items: int | None = None,
    effort: int | None = None,
    *,
    kerf: Number = 0,
    stock: Iterable[Stock | Number] | None = None,
    bins: int | None = None,
    bins_multiple: int | None = None,
    round_up: Number | Mapping[str, Number] | None = None,
    oversized: Oversized = "error",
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
    options = (stock, bins, bins_multiple, round_up, seed, balance)
    has_no_kerf = type(kerf) is int and kerf == 0
    is_plain = has_no_kerf and oversized == "error" and all(each is None for each in options)
    if is_plain and (packed := _pack_plainly(sizes, capacity, max_items, effort)) is not None:
        return packed

    has_equal_bins = capacity is not None or bins is not None
    has_stock = stock is not None
    if has_equal_bins == has_stock:
        raise TypeError("give exactly one of capacity, stock and bins, or both bins and capacity")
    if oversized not in get_args(Oversized):
        raise Invalid(
            f"oversized is {shown(oversized)}; give 'error', 'skip', 'split' or 'truncate'"
        )
    room = _goal.Room(capacity, stock, kerf)
    table = Table(sizes, room.resources)
    columns = []
    for resource in range(len(table.columns)):
        step = _step(round_up, room.resources, resource)
        columns.append(_columns.in_units(table, resource, step, room.lengths(resource)))
    scales = [column.scale for column in columns]
    goal = room.in_units(scales) | _goal.counts(bins, bins_multiple, max_items, effort, seed)

    limits = _goal.size_limits(goal)
    has_a_limit = capacity is not None or has_stock
    pieces = _pieces.cut(table, columns, limits, oversized, can_split=has_a_limit)
    figures = None
    if balance is not None:
        figures = _pieces.balance_figures(balance, table, columns[0].units, pieces)
    try:
        result = _core.pack(pieces.units.reshape(-1).view(np.uint64), goal, figures)
    except _core.Refused as refused:
        # If a size is at fault, say so in the caller's terms. Looking only now saves a pass.
        _pieces.check(table, columns, limits, oversized)
        raise _answers.refusal(refused) from None
    return Packed(result, pieces, table.keys, goal, scales, room.cost_scale)


def _pack_plainly(sizes: Any, capacity: Any, max_items: Any, effort: Any) -> Packed | None:
    """Whole sizes in one capacity. For the list of a training step, this halves the time of a call.

    None if anything is unusual or wrong, which the general way then explains.
    """
    if type(sizes) is list:
        has_whole_sizes = set(map(type, sizes)) == {int}
    else:
        is_flat_array = type(sizes) is np.ndarray and sizes.ndim == 1
        has_whole_sizes = is_flat_array and sizes.dtype.kind in "iu"
    has_whole_limits = type(capacity) is int and _is_int_or_none(max_items)
    is_whole = has_whole_sizes and has_whole_limits and _is_int_or_none(effort)
    if not is_whole:
        return None
    goal = PLAIN_GOAL | {"capacities": [capacity], "max_items": max_items, "effort": effort}
    try:
        units = np.array(sizes, dtype=np.int64)
        result = _core.pack(units.view(np.uint64), goal)
    except (OverflowError, TypeError, _core.Refused):
        # The core takes only unsigned numbers, so a negative setting is of the wrong type.
        return None
    pieces = Pieces(units[:, np.newaxis], len(units))
    return Packed(result, pieces, None, goal, [1], 1)


def _is_int_or_none(value: object) -> bool:
    return value is None or type(value) is int


def _step(round_up: Any, resources: list[Hashable] | None, resource: int) -> _numbers.Exact | None:
    """What one resource's sizes are rounded to. `round_up` is one step for all, or a dict of them."""
    if isinstance(round_up, Mapping) and resources:
        round_up = round_up.get(resources[resource])
    return _numbers.rounding_step(round_up)
