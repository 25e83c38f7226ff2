"""A store's units: from the caller's sizes to the `.proto`'s whole numbers, and back.

A store with a capacity of `{"cpu": "8.000", "memory": 32}` counts cpu in thousandths. There the
size `{"cpu": "0.5", "memory": 2}` is the units `[500, 2]`.

Within the package, units are always such a list. A message has the field `size` if the store has one
resource, and `sizes` if it has several. Only `Scale.size_fields` and `Scale.size_in` know that.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from . import _numbers
from ._arguments import shown, whole
from ._errors import Invalid
from ._records import Amount, Message

# 10^18 is the last power of ten below 2^62.
DECIMALS_MAX = 18
# What a store's only resource is called, unless its hosts name it.
DEFAULT_RESOURCE = "size"


class Resource(NamedTuple):
    name: str
    decimals: int
    capacity_units: int

    def units(self, number: _numbers.Exact, what: str) -> int:
        return _numbers.units(number, 10**self.decimals, what)


def decimals_for(value: object, what: str, decimals: int | None = None) -> int:
    """`decimals` if that is given. Otherwise as many as `value` is written with: 2 for "2.40"."""
    number = _numbers.non_negative(value, what)
    if decimals is None:
        decimals = 0
        if isinstance(value, str | Decimal):
            exponent = int(Decimal(str(value)).as_tuple().exponent)
            decimals = max(-exponent, 0)
        while decimals < DECIMALS_MAX and (number * 10**decimals).denominator != 1:
            decimals += 1
    return whole(decimals, "decimals", 0, DECIMALS_MAX)


def is_row(size: object) -> bool:
    """Whether a size lists its resources by their places, and not by their names."""
    return isinstance(size, list | tuple) or (isinstance(size, np.ndarray) and size.ndim > 0)


class Scale:
    """The resources of one store, as its `Settings` message has them."""

    def __init__(self, settings: Message) -> None:
        self._resources = [
            Resource(each["name"], each["decimals"], each["capacity"])
            for each in settings.get("resources", [])
        ]
        if not self._resources:
            name = settings.get("resource_name") or DEFAULT_RESOURCE
            self._resources = [Resource(name, settings["decimals"], settings["capacity"])]
        self.names = [resource.name for resource in self._resources]
        self._has_one_resource = len(self._resources) == 1

    @property
    def capacity(self) -> Amount:
        return self.amount([resource.capacity_units for resource in self._resources])

    def units(
        self, size: Any, what: str, round_up: object = None, *, may_omit: bool = True
    ) -> list[int]:
        """A caller's size in units. With `may_omit`, a resource that a dict leaves out is 0."""
        step = _numbers.rounding_step(round_up)
        units = []
        parts = self._parts(size, what, may_omit)
        for resource, (value, place) in zip(self._resources, parts, strict=True):
            number = _numbers.size(value, place, step)
            units.append(resource.units(number, place))
        return units

    def _parts(self, size: Any, what: str, may_omit: bool) -> list[tuple[object, str]]:
        """The value that `size` has for each resource, and what an error would call that value."""
        names = self.names
        if self._has_one_resource:
            if isinstance(size, Mapping) and list(size) == names:
                size = size[names[0]]
            return [(size, what)]
        if isinstance(size, Mapping):
            names_no_other = size.keys() <= set(names)
            names_enough = may_omit or len(size) == len(names)
            if names_no_other and names_enough:
                size = [size.get(name, 0) for name in names]
        if not is_row(size) or len(size) != len(names):
            raise Invalid(f"{what} is {shown(size)}; give a size for each of {names}")
        return [(value, f"{what}[{name!r}]") for name, value in zip(names, size, strict=True)]

    def amount(self, units: Sequence[int]) -> Amount:
        """Undoes `units`."""
        if self._has_one_resource:
            return _numbers.as_decimal(units[0], self._resources[0].decimals)
        return {
            resource.name: _numbers.as_decimal(part, resource.decimals)
            for resource, part in zip(self._resources, units, strict=True)
        }

    def size_fields(self, units: list[int]) -> Message:
        """The fields with which a request states a size."""
        return {"size": units[0]} if self._has_one_resource else {"sizes": units}

    def size_in(self, message: Message, field: str = "size") -> Amount:
        """The size that an answer states. A bin's `load` and `loads` are such a pair of fields too."""
        return self.amount([message[field]] if self._has_one_resource else message[f"{field}s"])

    def move_cost(self, name: object) -> int:
        """The setting `move_cost`, which is the place of a resource in the list."""
        if name not in self.names:
            raise Invalid(f"move_cost is {shown(name)}; give one of {self.names}")
        return self.names.index(name)

    def max_moved(self, amount: object, move_cost: int) -> int:
        """The limit `max_moved`, in the units of the resource at the place `move_cost`."""
        number = _numbers.non_negative(amount, "max_moved")
        return self._resources[move_cost].units(number, "max_moved")
