"""A store's units: from the caller's numbers to the `.proto`'s, and back."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from . import _numbers
from ._errors import Invalid
from ._numbers import positive, shown, whole
from ._records import Amount, Bin, Costs, Flight, Move, Placement, extended

# A message of the `.proto`, by field.
Message: TypeAlias = dict[str, Any]

DECIMALS_MAX = 18
COUNT_MAX = (1 << 32) - 1


def millionths(epsilon: object) -> int:
    scaled = positive(epsilon, "epsilon") * 10**6
    if scaled.denominator != 1 or not 1000 <= scaled <= 10**6:
        raise Invalid(f"epsilon is {shown(epsilon)}; give from 0.001 to 1, with up to six decimals")
    return int(scaled)


def share(headroom: object) -> int:
    """`0.1` or `"10%"`, in millionths."""
    is_percent = isinstance(headroom, str) and headroom.endswith("%")
    number = positive(str(headroom)[:-1] if is_percent else headroom, "headroom", or_zero=True)
    scaled = number * (10**4 if is_percent else 10**6)
    if scaled.denominator != 1 or scaled > 900_000:
        raise Invalid(f"headroom is {shown(headroom)}; give from 0 to 0.9, or a text such as '10%'")
    return int(scaled)


def thousandths(move_budget: object) -> int:
    """`0.4` or `"none"`, as a message has it."""
    unlimited = 2**32 - 1
    if isinstance(move_budget, str) and move_budget == "none":
        return unlimited
    scaled = positive(move_budget, "move_budget", or_zero=True) * 1000
    if scaled.denominator != 1 or scaled >= unlimited:
        raise Invalid(f"move_budget is {shown(move_budget)}; give up to three decimals, or 'none'")
    return int(scaled)


def number_of(units: int, decimals: int) -> int | Decimal:
    return Decimal(f"{units}e-{decimals}") if decimals else units


def costs_of(message: Message | None) -> Costs | None:
    if message is None:
        return None
    return Costs(*(number_of(message[name], message["decimals"]) for name in Costs._fields))


def resource(
    capacity: object, decimals: int | None, what: str, *, or_zero: bool = False
) -> Message:
    """Without `decimals` it has those of the capacity, as that is written."""
    number = positive(capacity, what, or_zero=or_zero)
    if decimals is None:
        is_written = isinstance(capacity, str | Decimal)
        written = -int(Decimal(str(capacity)).as_tuple().exponent) if is_written else 0
        decimals = max(written, 0)
        while decimals < DECIMALS_MAX and (number * 10**decimals).denominator != 1:
            decimals += 1
    decimals = whole(decimals, "decimals", 0, DECIMALS_MAX)
    return {"capacity": _numbers.units(number, 10**decimals, what), "decimals": decimals}


def settings(
    capacity: object,
    decimals: int | None,
    epsilon: object,
    slack: int,
    max_moves: int | None,
    max_items: int | None,
) -> Message:
    message: Message = {
        "epsilon_millionths": millionths(epsilon),
        "slack": whole(slack, "slack", 1),
    }
    if capacity is None:
        message["hosts"] = True
    elif not isinstance(capacity, Mapping):
        message |= resource(capacity, decimals, "capacity")
    elif len(capacity) < 2 or not all(isinstance(name, str) for name in capacity):
        raise Invalid("give capacity as a number, or as a dict with two or more names")
    else:
        message["resources"] = [
            {"name": name} | resource(size, decimals, f"capacity[{name!r}]")
            for name, size in capacity.items()
        ]
    if max_moves is not None:
        message["max_moves"] = whole(max_moves, "max_moves", 0, COUNT_MAX)
    if max_items is not None:
        message["max_items"] = whole(max_items, "max_items", 1, COUNT_MAX)
    return message


class Scale:
    def __init__(self, settings: Message) -> None:
        self._resources: list[Message] = settings.get("resources") or [settings]
        self._names = [resource["name"] for resource in settings.get("resources", [])]
        self._only_name, self.has_hosts = (
            settings.get("resource_name"),
            settings.get("hosts", False),
        )
        self.capacity = self.amount(
            {"size": settings.get("capacity"), "sizes": [r["capacity"] for r in self._resources]}
        )

    def fields(self, given: Any, what: str, round_up: object, unnamed: int | None = 0) -> Message:
        """`size`, or `sizes`. What a dict leaves out is `unnamed`, and refused if that is None."""
        step = None if round_up is None else positive(round_up, "round_up")

        def units(value: object, place: str, resource: Message) -> int:
            size = _numbers.size(value, place, step)
            return _numbers.units(size, 10 ** resource["decimals"], place)

        if isinstance(given, Mapping) and not self._names and list(given) == [self._only_name]:
            (given,) = given.values()
        if not self._names:
            return {"size": units(given, what, self._resources[0])}
        is_named = isinstance(given, Mapping) and given.keys() <= set(self._names)
        if is_named and (unnamed is not None or len(given) == len(self._names)):
            given = [given.get(name, unnamed) for name in self._names]
        if not isinstance(given, list | tuple | np.ndarray) or len(given) != len(self._names):
            raise Invalid(f"{what} is {shown(given)}; give a size for each of {self._names}")
        pairs = zip(given, self._resources, strict=True)
        return {"sizes": [units(value, f"{what}[{r['name']!r}]", r) for value, r in pairs]}

    def amount(self, message: Message, field: str = "size") -> Amount:
        if not self._names:
            return number_of(message[field], self._resources[0]["decimals"])
        pairs = zip(message[f"{field}s"], self._resources, strict=True)
        return {each["name"]: number_of(units, each["decimals"]) for units, each in pairs}

    def placement(self, message: Message) -> Placement:
        item, key, bin, pinned = (message[name] for name in ("item", "key", "bin", "pinned"))
        placement = Placement(item, key or None, self.amount(message), bin, pinned)
        return extended(
            placement,
            **{
                name: message[name]
                for name in ("host", "tags", "needs", "moving_to", "moving_to_host")
            },
        )

    def move(self, message: Message) -> Move:
        move = Move(
            message["item"],
            message["from"],
            message["to"],
            message["key"] or None,
            self.amount(message),
        )
        return extended(move, source_host=message["from_host"], target_host=message["to_host"])

    def flight(self, message: Message) -> Flight:
        return Flight(message["move"], self.move(message["transfer"]), message["age_ms"] / 1000)

    def place_of(self, resource: object) -> int:
        names = self._names or [self._only_name or "size"]
        if resource not in names:
            raise Invalid(f"move_cost is {shown(resource)}; give one of {names}")
        return names.index(resource)

    def units_of(self, amount: object, place: int, what: str) -> int:
        """An amount of one resource."""
        number = positive(amount, what, or_zero=True)
        return _numbers.units(number, 10 ** self._resources[place]["decimals"], what)

    def bin(self, message: Message) -> Bin:
        counts = message["items"], message["pinned"], message["closed"]
        return extended(
            Bin(message["bin"], self.amount(message, "load"), *counts),
            **{
                name: message[name]
                for name in ("host", "unsound", "draining", "stalled", "arriving")
            },
        )
