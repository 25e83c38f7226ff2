"""From a caller's arguments to the fields of the `.proto`'s requests.

A message is a dict by field. Most functions here give some fields, and a method joins those with `|`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from . import _numbers
from ._arguments import EFFORT_MAX, count, index_labels, several, shown, text, whole
from ._records import Host, Item, Message, Rule, words
from ._scale import Scale, decimals_for

# What a `sint32` of the `.proto` holds.
PRIORITY_MAX = (1 << 31) - 1


def target(key_or_id: object) -> Message:
    """One item."""
    if isinstance(key_or_id, str):
        return {"key": text(key_or_id, "a key")}
    return {"item": whole(key_or_id, "an item's id", 1)}


def targets(keys_or_ids: object) -> Message:
    """One item or several."""
    named = [target(each) for each in several(keys_or_ids)]
    return {"keys": _values_of("key", named), "items": _values_of("item", named)}


def place(bin_or_host: object) -> Message:
    """One bin by its id, or one host by its name."""
    if isinstance(bin_or_host, str):
        return {"host": text(bin_or_host, "a host")}
    return {"bin": count(bin_or_host, "a bin", 1)}


def places(bins_or_hosts: object) -> Message:
    """One place or several."""
    named = [place(each) for each in several(bins_or_hosts)]
    return {"bins": _values_of("bin", named), "hosts": _values_of("host", named)}


def _values_of(field: str, messages: list[Message]) -> list[Any]:
    return [message[field] for message in messages if field in message]


def host_names(names: object) -> Message:
    return {"hosts": [text(name, "a host") for name in several(names)]}


def selection(where: Mapping[str, str] | None) -> Message:
    """The hosts that have all these labels."""
    conditions = (where or {}).items()
    return {
        "where": [
            f"{text(label, 'a label')}={text(value, 'its value')}" for label, value in conditions
        ]
    }


def move_ids(moves: object) -> Message:
    return {"moves": [whole(move, "a move's id", 1) for move in several(moves)]}


def search_limits(effort: object, max_moves: object = None) -> Message:
    """Those that are given. A request's effort of 0 means the default, so the caller's is a flag."""
    fields: Message = {}
    if effort is not None:
        fields["effort"] = whole(effort, "effort", 0, EFFORT_MAX)
        fields["no_search"] = fields["effort"] == 0
    if max_moves is not None:
        fields["max_moves"] = count(max_moves, "max_moves", 0)
    return fields


def listed_items(given: Any) -> list[Item]:
    """From a dict of sizes by key, a pandas Series with keys as its index, or a list."""
    if isinstance(given, str | Item) or not isinstance(given, Iterable):
        raise TypeError(f"items is {shown(given)}; give a dict of sizes by key, or a list")
    if isinstance(given, Mapping):
        return [Item(size, text(key, "a key")) for key, size in given.items()]
    entries = list(given)
    keys = index_labels(given)
    if not keys or not all(isinstance(key, str) for key in keys):
        keys = [None] * len(entries)
    return [
        entry if isinstance(entry, Item) else Item(entry, key)
        for key, entry in zip(keys, entries, strict=True)
    ]


def with_shared(
    listed: list[Item],
    bin: int | str | None,
    pin: bool,
    tags: str | Iterable[str],
    needs: str | Iterable[str],
    priority: int | None,
) -> list[Item]:
    """Gives each item what an insert says of them all. An item's own `bin` comes first."""
    tags = words(tags)
    needs = words(needs)
    shares_anything = bin is not None or pin or tags or needs or priority is not None
    if not shares_anything:
        return listed
    return [
        Item(
            item.size,
            item.key,
            bin if item.bin is None else item.bin,
            item.pinned or pin,
            tags=[*item.tags, *tags],
            needs=[*item.needs, *needs],
            priority=item.priority if priority is None else priority,
        )
        for item in listed
    ]


def items(listed: list[Item], scale: Scale, round_up: object) -> list[Message]:
    return [_item(item, at, scale, round_up) for at, item in enumerate(listed)]


def _item(item: Item, at: int, scale: Scale, round_up: object) -> Message:
    units = scale.units(item.size, f"items[{shown(item.key or at)}]", round_up)
    message = scale.size_fields(units)
    if item.key is not None:
        message["key"] = text(item.key, "a key")
    if item.bin is not None:
        message |= place(item.bin)
    if item.pinned:
        message["pinned"] = True
    if item.tags:
        message["tags"] = [text(tag, "one of the tags") for tag in item.tags]
    if item.needs:
        message["needs"] = [text(need, "one of the needs") for need in item.needs]
    if item.priority:
        message["priority"] = whole(item.priority, "a priority", -PRIORITY_MAX - 1, PRIORITY_MAX)
    return message


def new_sizes(sizes: object, scale: Scale, round_up: object) -> Message:
    """A resize must name every resource, since one left out could mean either 0 or no change."""
    if not isinstance(sizes, Mapping):
        raise TypeError(f"sizes is {shown(sizes)}; give a dict of sizes by key")
    entries = []
    for key_or_id, size in sizes.items():
        entry = target(key_or_id)
        units = scale.units(size, f"sizes[{shown(key_or_id)}]", round_up, may_omit=False)
        entries.append(entry | scale.size_fields(units))
    return {"items": entries}


def rules(given: object) -> Message:
    """One rule or several."""
    return {"rules": [_rule(rule) for rule in several(given)]}


def _rule(rule: object) -> Message:
    if not isinstance(rule, Rule):
        raise TypeError(f"a rule is {shown(rule)}; give a packlog.Rule")
    message: Message = {
        "tag": text(rule.tag, "a rule's tag"),
        "max": count(rule.max, f"max for {shown(rule.tag)}", 0),
        "together": bool(rule.together),
        "soft": bool(rule.soft),
    }
    if rule.per is not None:
        message["per"] = text(rule.per, "a rule's per")
    if rule.beside is not None:
        message["beside"] = text(rule.beside, "a rule's beside")
    return message


def listed_hosts(given: object) -> list[Host]:
    """From one `Host`, several, or a dict of capacities by name."""
    if isinstance(given, Mapping):
        return [Host(name, capacity) for name, capacity in given.items()]
    listed = several(given)
    for each in listed:
        if not isinstance(each, Host):
            raise TypeError(f"a host is {shown(each)}; give a packlog.Host")
    return listed


def new_hosts(given: object, scale: Scale) -> Message:
    return {"hosts": [host(scale, *each, is_new=True) for each in listed_hosts(given)]}


def host(
    scale: Scale,
    name: str,
    capacity: object,
    how_many: int | Literal["any"] | None,
    cost: object,
    max_items: int | Literal["any"] | None,
    labels: Mapping[str, str] | None,
    *,
    is_new: bool,
) -> Message:
    """The fields of a `Host`, less those that are None. Only a new one may omit a resource."""
    message: Message = {"name": text(name, "a host's name")}
    of_host = f"of {shown(name)}"
    if capacity is not None:
        message["capacity"] = scale.units(capacity, f"the capacity {of_host}", may_omit=is_new)
    if how_many == "any":
        message["any"] = True
    elif how_many is not None:
        message["count"] = count(how_many, f"the count {of_host}", 0)
    if cost is not None:
        message |= _cost(cost, f"the cost {of_host}")
    if max_items == "any":
        message["max_items"] = 0
    elif max_items is not None:
        message["max_items"] = count(max_items, f"max_items {of_host}", 1)
    if labels:
        message["labels"] = [_label(label, value) for label, value in labels.items()]
    return message


def _cost(cost: object, what: str) -> Message:
    decimals = decimals_for(cost, what)
    units = _numbers.units(_numbers.exact(cost, what), 10**decimals, what)
    return {"cost": units, "cost_decimals": decimals}


def _label(name: str, value: str) -> Message:
    """An empty value is allowed, since it removes the label."""
    return {"name": text(name, "a label"), "value": value and text(value, "a label's value")}
