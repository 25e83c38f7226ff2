"""From a caller's items and hosts to the `.proto`'s messages, and back."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from . import _scale
from ._columns import index_labels
from ._errors import Invalid
from ._numbers import shown, whole
from ._records import Host, Item, Rule
from ._scale import COUNT_MAX, Message, Scale


def text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{what} is {shown(value)}; give a str")
    if not value or value.encode(errors="replace").decode() != value:
        raise Invalid(f"{what} is {shown(value)}; give from 1 to 256 bytes of UTF-8")
    return value


def several(given: Any) -> list[Any]:
    is_one = isinstance(given, str | Host | Rule) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def place(bin: object) -> Message:
    """A bin by its id, or a host by its name."""
    if isinstance(bin, str):
        return {"host": text(bin, "a host")}
    return {"bin": whole(bin, "a bin", 1, COUNT_MAX)}


def listed_items(items: Any) -> list[Item]:
    """A dict of sizes by key, a pandas Series with keys as its index, or a list."""
    if isinstance(items, str | Item) or not isinstance(items, Iterable):
        raise TypeError(f"items is {shown(items)}; give a dict of sizes by key, or a list")
    if isinstance(items, Mapping):
        return [Item(size, text(key, "a key")) for key, size in items.items()]
    keys = index_labels(items)
    items = list(items)
    if not keys or not all(isinstance(key, str) for key in keys):
        keys = [None] * len(items)
    pairs = zip(keys, items, strict=True)
    return [given if isinstance(given, Item) else Item(given, key) for key, given in pairs]


def item(given: Item, at: int, scale: Scale, round_up: object) -> Message:
    entry = scale.fields(given.size, f"items[{shown(given.key or at)}]", round_up)
    if given.key is not None:
        entry["key"] = text(given.key, "a key")
    if given.bin is not None:
        entry |= place(given.bin)
    if given.pinned:
        entry["pinned"] = True
    for name, texts in (("tags", given.tags), ("needs", given.needs)):
        if texts:
            entry[name] = [text(each, f"one of the {name}") for each in texts]
    return entry


def rules(given: Any) -> list[Message]:
    def message(rule: object) -> Message:
        if not isinstance(rule, Rule):
            raise TypeError(f"a rule is {shown(rule)}; give a packlog.Rule")
        texts = {
            name: value
            for name, value in rule._asdict().items()
            if name != "max" and value is not None
        }
        return {name: text(value, f"a rule's {name}") for name, value in texts.items()} | {
            "max": whole(rule.max, f"max for {shown(rule.tag)}", 0, COUNT_MAX)
        }

    return [message(rule) for rule in several(given)]


def warn(answer: Message) -> list[str]:
    """Raises the answer's warnings as Python's own, at the caller of the public function."""
    texts: list[str] = answer.get("warnings", [])
    for each in texts:
        warnings.warn(each, stacklevel=4)
    return texts


def listed_hosts(hosts: Any) -> list[Host]:
    """`Host`s, or a dict of capacities by name."""
    if isinstance(hosts, Mapping):
        return [Host(name, capacity) for name, capacity in hosts.items()]
    for each in (hosts := several(hosts)):
        if not isinstance(each, Host):
            raise TypeError(f"a host is {shown(each)}; give a packlog.Host")
    return list(hosts)


def host(given: Mapping[str, Any], scale: Scale, unnamed: int | None = 0) -> Message:
    """`given` has fields of a `Host`. One that is None is left out."""
    message: Message = {"name": text(given["name"], "a host's name")}
    what = f"of {shown(given['name'])}"
    if given["capacity"] is not None:
        sizes = scale.fields(given["capacity"], f"the capacity {what}", None, unnamed)
        message["capacity"] = sizes.get("sizes") or [sizes["size"]]
    if given["count"] == "any":
        message["any"] = True
    elif given["count"] is not None:
        message["count"] = whole(given["count"], f"the count {what}", 0, COUNT_MAX)
    if given["cost"] is not None:
        cost = _scale.resource(given["cost"], None, f"the cost {what}", or_zero=True)
        message |= {"cost": cost["capacity"], "cost_decimals": cost["decimals"]}
    if given["max_items"] is not None:
        is_lifted = given["max_items"] == "any"
        message["max_items"] = (
            0 if is_lifted else whole(given["max_items"], f"max_items {what}", 1, COUNT_MAX)
        )
    labels = (given["labels"] or {}).items()
    message["labels"] = [
        {"name": text(name, "a label"), "value": value and text(value, "a label's value")}
        for name, value in labels
    ]
    return message


def host_of(message: Message, scale: Scale) -> Host:
    capacity = scale.amount({"size": message["capacity"][0], "sizes": message["capacity"]})
    cost = _scale.number_of(message["cost"], message["cost_decimals"])
    labels = {label["name"]: label["value"] for label in message["labels"]}
    return Host(
        message["name"],
        capacity,
        "any" if message["any"] else message["count"],
        cost,
        message["max_items"],
        labels,
    )


def _resources(amounts: list[Any], names: list[str], decimals: int | None) -> list[Message]:
    """Each has as many decimals as any of `amounts` has of it."""

    def finest(at: int, name: str) -> int:
        def part(amount: Any) -> Any:
            if isinstance(amount, Mapping):
                return amount.get(name, 0)
            return amount[at] if isinstance(amount, list | tuple) and at < len(amount) else amount

        numbers = {str(number): number for number in map(part, amounts)}.values()
        return max(
            int(_scale.resource(each, decimals, name, or_zero=True)["decimals"]) for each in numbers
        )

    return [
        {"name": name, "capacity": 0, "decimals": finest(at, name)} for at, name in enumerate(names)
    ]


def flight_limits(in_all: object, per_host: object) -> Message:
    """The fields for those that are given."""
    given = {"max_in_flight": in_all, "max_in_flight_per_host": per_host}
    return {
        name: whole(most, name, 1, COUNT_MAX) for name, most in given.items() if most is not None
    }


def creation(
    capacity: object,
    hosts: object,
    decimals: int | None,
    options: Mapping[str, Any],
    sizes: Iterable[object] = (),
) -> Message:
    """The settings and the hosts of a new packing, in units that are fine enough for `sizes` too."""
    if (capacity is None) == (hosts is None):
        raise TypeError("give exactly one of capacity and hosts")
    cap = options["max_items"]
    settings = _scale.settings(
        capacity,
        decimals,
        options["epsilon"],
        options["slack"],
        options["max_moves"],
        cap if hosts is None else None,
    )
    if headroom := _scale.share(options["headroom"]):
        settings["headroom_millionths"] = headroom
    if options.get("confirm"):
        settings["confirm"] = True
    settings |= flight_limits(options.get("max_in_flight"), options.get("max_in_flight_per_host"))
    if options.get("move_budget") is not None:
        settings["move_budget_thousandths"] = _scale.thousandths(options["move_budget"])
    request: Message = {"settings": settings}
    if listed_rules := rules(options["rules"]):
        request["rules"] = listed_rules
    if hosts is not None:
        request["hosts"] = _hosts(hosts, settings, decimals, cap, sizes)
    if options.get("move_cost") is not None:
        settings["move_cost"] = Scale(settings).place_of(options["move_cost"])
    return request


def _hosts(
    hosts: object, settings: Message, decimals: int | None, cap: int | None, sizes: Iterable[object]
) -> list[Message]:
    """Also gives `settings` the resources of the hosts."""
    listed = [each._replace(max_items=each.max_items or cap) for each in listed_hosts(hosts)]
    if not listed:
        raise Invalid("hosts is empty; give at least one, which may be a kind with a count of 0")
    capacities = [each.capacity for each in listed]
    names = list({name: None for each in capacities if isinstance(each, Mapping) for name in each})
    if not names and isinstance(capacities[0], list | tuple):
        raise Invalid(
            "give a host's capacity as a number, or as a dict with a name for each resource"
        )
    resources = _resources([*capacities, *sizes], names or ["size"], decimals)
    if len(resources) > 1:
        settings["resources"] = resources
        lowered = [name.lower() for name in names]
        if "memory" in lowered[1:]:
            settings["move_cost"] = lowered.index("memory")
    else:
        settings |= {
            "capacity": 0,
            "decimals": resources[0]["decimals"],
            "resource_name": resources[0]["name"],
        }
    scale = Scale(settings)
    return [host(each._asdict(), scale) for each in listed]
