"""What `pack` is to pack into, and with which limits.

The core takes this as one dict of whole numbers, the *goal*. `Goal` in ../src/once.rs has its fields.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from . import _numbers
from ._arguments import EFFORT_MAX, UNITS_MAX, shown, whole
from ._errors import Invalid
from ._numbers import Exact
from ._records import Number
from ._scale import is_row

# A seed may be any `u64`.
SEED_MAX = 2**64 - 1


class Stock(NamedTuple):
    """A kind of stock. `count` defaults to no limit, and `cost` to the length."""

    length: Number
    count: int | None = None  # type: ignore[assignment]
    cost: Number | None = None


class _Kind(NamedTuple):
    """A `Stock` that has been checked."""

    length: Exact
    available: int | None
    cost: Exact


class Room:
    """The capacity or the stock, and the kerf, in exact numbers. The sizes decide on the units later.

    Attributes:
        resources: Their names, or their places if they have none. None if the capacity is one number.
        cost_scale: How many units make a cost of 1.
    """

    def __init__(self, capacity: Any, stock: object, kerf: object) -> None:
        if is_row(capacity):
            capacity = dict(enumerate(capacity))
        self.resources: list[Hashable] | None = None
        if isinstance(capacity, Mapping):
            self.resources = list(capacity)
        self._capacities = _capacities(capacity)
        self._has_stock = stock is not None
        self._kinds = _kinds(stock) if self._has_stock else []
        self._kerf = _numbers.non_negative(kerf, "kerf")
        self.cost_scale = math.lcm(*(kind.cost.denominator for kind in self._kinds))

    def lengths(self, resource: int) -> list[Exact]:
        """The numbers that are measured in one resource's unit, and so must be whole in it."""
        lengths = [self._kerf, *(kind.length for kind in self._kinds)]
        if self._capacities:
            lengths.append(self._capacities[resource])
        return lengths

    def in_units(self, scales: list[int]) -> dict[str, Any]:
        """Its part of the goal, given the scale of each resource."""
        capacities = [
            _numbers.units(capacity, scales[resource], "capacity")
            for resource, capacity in enumerate(self._capacities)
        ]
        stock = []
        for kind in self._kinds:
            length = _numbers.units(kind.length, scales[0], "stock")
            cost = _numbers.units(kind.cost, self.cost_scale, "cost")
            stock.append((length, kind.available, cost))
        return {
            "capacities": capacities,
            "stock": stock if self._has_stock else None,
            "kerf": _numbers.units(self._kerf, scales[0], "kerf"),
        }


def _capacities(capacity: object) -> list[Exact]:
    if capacity is None:
        return []
    if not isinstance(capacity, Mapping):
        return [_numbers.positive(capacity, "capacity")]
    if not capacity:
        raise Invalid("capacity is empty; give a number for each resource")
    return [_numbers.positive(part, f"capacity[{name!r}]") for name, part in capacity.items()]


def _kinds(stock: object) -> list[_Kind]:
    if isinstance(stock, str | Stock | Mapping) or not isinstance(stock, Iterable):
        raise TypeError(f"stock is {shown(stock)}; give a list of lengths, or of packlog.Stock")
    kinds = []
    for at, given in enumerate(stock):
        kind = given if isinstance(given, Stock) else Stock(given)
        what = f"stock[{at}]"
        length = _numbers.positive(kind.length, what)
        count = None if kind.count is None else whole(kind.count, f"{what}.count", 0)
        cost = length if kind.cost is None else _numbers.non_negative(kind.cost, f"{what}.cost")
        kinds.append(_Kind(length, count, cost))
    return kinds


def counts(
    bins: object = None,
    bins_multiple: object = None,
    max_items: object = None,
    effort: object = None,
    seed: object = None,
) -> dict[str, Any]:
    """The part of the goal that has no unit."""

    def if_given(value: object, what: str, least: int, most: int = UNITS_MAX) -> int | None:
        return None if value is None else whole(value, what, least, most)

    return {
        "bins": if_given(bins, "bins", 1),
        "bins_multiple": if_given(bins_multiple, "bins_multiple", 1),
        "max_items": if_given(max_items, "max_items", 1),
        "effort": if_given(effort, "effort", 0, EFFORT_MAX),
        "seed": if_given(seed, "seed", 0, SEED_MAX),
    }


def size_limits(goal: dict[str, Any]) -> list[int]:
    """For each resource, the units of the largest item that fits a bin."""
    if goal["capacities"]:
        return list(goal["capacities"])
    if goal["stock"]:
        return [max(length for length, _count, _cost in goal["stock"])]
    return [UNITS_MAX]
