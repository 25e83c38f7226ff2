"""From the arguments of `Packer`, `Client.create` and `configure` to a store's settings.

The resources and their decimals are chosen here, once, when a store is made. Every size that it is
given later must be a whole number of those units.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from . import _numbers, _requests
from ._arguments import COUNT_MAX, count, shown, text, whole
from ._errors import Invalid
from ._records import Host, Message
from ._scale import DEFAULT_RESOURCE, Scale, decimals_for, is_row

MILLION = 1_000_000
# These three are as `Settings` in the `.proto` has them.
EPSILON_MILLIONTHS_MIN = 1_000
HEADROOM_MILLIONTHS_MAX = 900_000
NO_MOVE_BUDGET = COUNT_MAX


def adjustable(
    *,
    epsilon: object = None,
    slack: object = None,
    max_moves: object = None,
    headroom: object = None,
    confirm: object = None,
    max_in_flight: object = None,
    max_in_flight_per_host: object = None,
    move_budget: object = None,
    goal: object = None,
    survive: object = None,
) -> Message:
    """The fields that `Settings` and `ConfigureRequest` share, less those that are None."""
    fields: Message = {}
    if epsilon is not None:
        fields["epsilon_millionths"] = _epsilon_millionths(epsilon)
    if slack is not None:
        fields["slack"] = whole(slack, "slack", 1)
    if max_moves is not None:
        fields["max_moves"] = count(max_moves, "max_moves", 0)
    if headroom is not None:
        fields["headroom_millionths"] = _headroom_millionths(headroom)
    if confirm is not None:
        fields["confirm"] = bool(confirm)
    if max_in_flight is not None:
        fields["max_in_flight"] = count(max_in_flight, "max_in_flight", 1)
    if max_in_flight_per_host is not None:
        per_host = count(max_in_flight_per_host, "max_in_flight_per_host", 1)
        fields["max_in_flight_per_host"] = per_host
    if move_budget is not None:
        fields["move_budget_thousandths"] = _move_budget_thousandths(move_budget)
    if goal is not None:
        fields["goal"] = text(goal, "goal")
    if survive is not None:
        fields["survive"] = text(survive, "survive")
    return fields


def overcommit_fields(multiples: Mapping[str, object], scale: Scale) -> Message:
    """A resource that is not named gets 1."""
    thousandths = [1000] * len(scale.names)
    for name, multiple in multiples.items():
        what = f"overcommit[{shown(name)}]"
        if name not in scale.names:
            raise Invalid(f"{what} is no resource; use {', '.join(scale.names)}")
        scaled = _numbers.positive(multiple, what) * 1000
        if scaled.denominator != 1 or scaled > COUNT_MAX:
            raise Invalid(f"{what} is {shown(multiple)}; give a multiple with up to three decimals")
        thousandths[scale.names.index(name)] = int(scaled)
    return {"overcommit_thousandths": thousandths}


def _epsilon_millionths(epsilon: object) -> int:
    scaled = _numbers.positive(epsilon, "epsilon") * MILLION
    if scaled.denominator != 1 or not EPSILON_MILLIONTHS_MIN <= scaled <= MILLION:
        raise Invalid(f"epsilon is {shown(epsilon)}; give from 0.001 to 1, with up to six decimals")
    return int(scaled)


def _headroom_millionths(headroom: object) -> int:
    """From `0.1` or `"10%"`."""
    if isinstance(headroom, str) and headroom.endswith("%"):
        scaled = _numbers.non_negative(headroom[:-1], "headroom") * (MILLION // 100)
    else:
        scaled = _numbers.non_negative(headroom, "headroom") * MILLION
    if scaled.denominator != 1 or scaled > HEADROOM_MILLIONTHS_MAX:
        raise Invalid(f"headroom is {shown(headroom)}; give from 0 to 0.9, or a text such as '10%'")
    return int(scaled)


def _move_budget_thousandths(move_budget: object) -> int:
    """From `0.4` or `"none"`."""
    if isinstance(move_budget, str) and move_budget == "none":
        return NO_MOVE_BUDGET
    scaled = _numbers.non_negative(move_budget, "move_budget") * 1000
    if scaled.denominator != 1 or scaled >= NO_MOVE_BUDGET:
        raise Invalid(f"move_budget is {shown(move_budget)}; give up to three decimals, or 'none'")
    return int(scaled)


def new_store(
    adjustable_fields: Message,
    *,
    capacity: object = None,
    hosts: object = None,
    rules: object = (),
    decimals: int | None = None,
    max_items: int | None = None,
    move_cost: str | None = None,
    overcommit: Mapping[str, object] | None = None,
    sizes: Iterable[object] = (),
) -> Message:
    """A `CreateStoreRequest`. With hosts, its units are fine enough for `sizes` too."""
    if (capacity is None) == (hosts is None):
        raise TypeError("give exactly one of capacity and hosts")
    request = _requests.rules(rules)
    if hosts is None:
        settings = _for_capacity(capacity, decimals, max_items)
    else:
        listed = _capped(_requests.listed_hosts(hosts), max_items)
        settings = _for_hosts(listed, sizes, decimals)
        request |= _requests.new_hosts(listed, Scale(settings))
    if move_cost is not None:
        settings["move_cost"] = Scale(settings).move_cost(move_cost)
    if overcommit is not None:
        settings |= overcommit_fields(overcommit, Scale(settings))
    return request | {"settings": settings | adjustable_fields}


def _for_capacity(capacity: object, decimals: int | None, max_items: int | None) -> Message:
    """The settings of a store whose bins are all alike."""
    if not isinstance(capacity, Mapping):
        settings = _capacity_fields(capacity, decimals, "capacity")
    elif len(capacity) < 2 or not all(isinstance(name, str) for name in capacity):
        raise Invalid("give capacity as a number, or as a dict with two or more names")
    else:
        resources = [
            {"name": name} | _capacity_fields(part, decimals, f"capacity[{name!r}]")
            for name, part in capacity.items()
        ]
        settings = {"resources": resources}
    if max_items is not None:
        settings["max_items"] = count(max_items, "max_items", 1)
    return settings


def _capacity_fields(capacity: object, decimals: int | None, what: str) -> Message:
    number = _numbers.positive(capacity, what)
    decimals = decimals_for(capacity, what, decimals)
    return {"capacity": _numbers.units(number, 10**decimals, what), "decimals": decimals}


def _capped(hosts: list[Host], max_items: int | None) -> list[Host]:
    """With hosts, `max_items` is no setting. It goes to each host that has none of its own."""
    return [host._replace(max_items=host.max_items or max_items) for host in hosts]


def _for_hosts(hosts: list[Host], sizes: Iterable[object], decimals: int | None) -> Message:
    """The settings of a store with hosts. Its capacities are 0, since each host has its own."""
    if not hosts:
        raise Invalid("hosts is empty; give at least one, which may be a kind with a count of 0")
    capacities = [host.capacity for host in hosts]
    names = _resource_names(capacities)
    amounts = [*capacities, *sizes]
    resources = [
        {"name": name, "capacity": 0, "decimals": _most_decimals(amounts, at, name, decimals)}
        for at, name in enumerate(names)
    ]
    if len(resources) == 1:
        only_decimals = resources[0]["decimals"]
        return {"hosts": True, "resource_name": names[0], "capacity": 0, "decimals": only_decimals}
    return {"hosts": True, "resources": resources, "move_cost": _default_move_cost(names)}


def _resource_names(capacities: list[Any]) -> list[str]:
    """Every name that a capacity has, in the order in which they first appear."""
    names: dict[str, None] = {}
    for capacity in capacities:
        if isinstance(capacity, Mapping):
            names |= dict.fromkeys(capacity)
    if not names and is_row(capacities[0]):
        raise Invalid(
            "give a host's capacity as a number, or as a dict with a name for each resource"
        )
    return list(names) or [DEFAULT_RESOURCE]


def _most_decimals(amounts: list[Any], at: int, name: str, decimals: int | None) -> int:
    """The most that any of `amounts` has in one resource, which has the place `at` and this name."""
    # A long list has few different numbers. They go by their text, since "2.0" has more than 2.
    numbers = {}
    for amount in amounts:
        number = _part(amount, at, name)
        numbers[str(number)] = number
    return max(decimals_for(number, name, decimals) for number in numbers.values())


def _part(amount: Any, at: int, name: str) -> object:
    """What an amount has of one resource. `Scale.units` refuses one of the wrong shape later."""
    if isinstance(amount, Mapping):
        return amount.get(name, 0)
    if is_row(amount):
        return amount[at] if at < len(amount) else 0
    return amount


def _default_move_cost(names: list[str]) -> int:
    """Memory is what a move has to copy. Where no resource is called so, the first stands in."""
    lowered = [name.lower() for name in names]
    return lowered.index("memory") if "memory" in lowered else 0
