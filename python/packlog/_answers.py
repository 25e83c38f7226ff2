"""From the `.proto`'s answers to the records that a caller gets.

Each function is named after the record that it makes. A message says "none" with 0 or an empty text,
and a record says it with None.
"""

import warnings
from dataclasses import fields

from . import _core
from ._errors import AlreadyExists, Blocked, Error, Invalid, NotFound, Stale
from ._numbers import as_decimal
from ._records import (
    Answer,
    Bin,
    Blocker,
    Costs,
    Differences,
    Fit,
    Flight,
    Host,
    HostState,
    Message,
    Move,
    Placement,
    Placements,
    Rule,
    Size,
    Why,
    extended,
)
from ._scale import Scale

# By the core's name for the kind of a refusal. Any other is `Invalid`.
REFUSALS = {error.__name__: error for error in (NotFound, AlreadyExists, Blocked, Stale)}


def answer(message: Message, scale: Scale) -> Answer:
    """From the answer to any write. Those of Insert, Remove and Repack each lack some fields."""
    transfers = message["transfers"] or {}
    record = Answer(
        revision=message["revision"],
        bins=message["bins"],
        placements=[placement(each, scale) for each in message.get("placements", [])],
        moves=_listed_moves(message, scale),
        peak_bins=transfers.get("peak_bins") or message["bins"],
    )
    if progress := message["progress"]:
        extended(
            record,
            planned=[move(each, scale) for each in progress["planned"]],
            begun=[flight(each, scale) for each in progress["begun"]],
            drained=progress["drained"],
        )
    return extended(
        record,
        differences=_differences(message.get("differences")),
        placed=[placement(each, scale) for each in message["placed"]],
        stranded=[placement(each, scale) for each in message.get("stranded", [])],
        displaced=[placement(each, scale) for each in message.get("displaced", [])],
        costs=costs(message["costs"]),
        warnings=message.get("warnings"),
    )


def _listed_moves(message: Message, scale: Scale) -> list[Move] | None:
    """None if the write has made moves that its answer does not list."""
    transfers = message["transfers"]
    if transfers is None:
        return None if message["moves"] > 0 else []
    if transfers["too_many"]:
        return None
    return [move(each, scale) for each in transfers["moves"]]


def _differences(message: Message | None) -> Differences | None:
    if message is None:
        return None
    return Differences(*(message[name] for name in Differences._fields))


def warn(message: Message) -> None:
    """Raises an answer's warnings as Python's own, at the line of the caller's program."""
    for text in message.get("warnings", []):
        # Between here and that line are the function that has the answer, and the public one.
        warnings.warn(text, stacklevel=4)


def placement(message: Message, scale: Scale) -> Placement:
    record = Placement(
        item=message["item"],
        key=message["key"] or None,
        size=scale.size_in(message),
        bin=message["bin"],
        pinned=message["pinned"],
    )
    return extended(
        record,
        host=message["host"],
        tags=message["tags"],
        needs=message["needs"],
        priority=message["priority"],
        moving_to=message["moving_to"],
        moving_to_host=message["moving_to_host"],
    )


def placements(parts: list[Message], scale: Scale) -> Placements:
    record = Placements(placement(each, scale) for each in joined(parts, "placements"))
    record.revision = parts[0]["revision"]
    return record


def joined(parts: list[Message], field: str) -> list[Message]:
    """A long list comes in several messages, which each have a part of it in `field`."""
    return [entry for part in parts for entry in part[field]]


def move(transfer: Message, scale: Scale) -> Move:
    record = Move(
        item=transfer["item"],
        source=transfer["from"],
        target=transfer["to"],
        key=transfer["key"] or None,
        size=scale.size_in(transfer),
    )
    return extended(record, source_host=transfer["from_host"], target_host=transfer["to_host"])


def flight(message: Message, scale: Scale) -> Flight:
    return Flight(message["move"], move(message["transfer"], scale), age=message["age_ms"] / 1000)


def bin(message: Message, scale: Scale) -> Bin:
    record = Bin(
        bin=message["bin"],
        load=scale.size_in(message, "load"),
        items=message["items"],
        pinned=message["pinned"],
        closed=message["closed"],
    )
    return extended(
        record,
        host=message["host"],
        unsound=message["unsound"],
        draining=message["draining"],
        stalled=message["stalled"],
        arriving=message["arriving"],
        soft_broken=message["soft_broken"],
    )


def host(message: Message, scale: Scale) -> Host:
    return Host(
        name=message["name"],
        capacity=scale.amount(message["capacity"]),
        count="any" if message["any"] else message["count"],
        cost=as_decimal(message["cost"], message["cost_decimals"]),
        max_items=message["max_items"],
        labels={label["name"]: label["value"] for label in message["labels"]},
    )


def host_states(parts: list[Message], scale: Scale) -> list[HostState]:
    """The answer repeats a kind for each of its bins, and here they are gathered under it."""
    by_id: dict[int, HostState] = {}
    for entry in joined(parts, "hosts"):
        host_id = entry["host"]["id"]
        if host_id not in by_id:
            by_id[host_id] = HostState(host(entry["host"], scale), bins=[])
        if entry["bin"]:
            by_id[host_id].bins.append(bin(entry["bin"], scale))
    return list(by_id.values())


def costs(message: Message | None) -> Costs | None:
    if message is None:
        return None
    decimals = message["decimals"]
    return Costs(
        cost=as_decimal(message["cost"], decimals),
        lower_bound=as_decimal(message["lower_bound"], decimals),
        bound=as_decimal(message["bound"], decimals),
    )


def size(message: Message) -> Size:
    values: Message = {}
    for field in fields(Size):
        if field.name in message:
            values[field.name] = None if message[field.name] == "" else message[field.name]
    values["moved_sizes"] = tuple(message["moved_sizes"])
    if cost := message["costs"]:
        values["cost"] = cost["cost"]
        values["cost_lower_bound"] = cost["lower_bound"]
        values["cost_bound"] = cost["bound"]
        values["cost_decimals"] = cost["decimals"]
    if shares := message["shares"]:
        values["fullest_millionths"] = shares["fullest"]
        values["fullest_lower_bound_millionths"] = shares["lower_bound"]
    if survival := message["survival"]:
        values |= survival | {"weakest": None if survival["survives"] else survival["weakest"]}
    return Size(**values)


def rule(message: Message) -> Rule:
    return Rule(
        message["tag"],
        message["max"],
        message["per"] or None,
        message["beside"] or None,
        together=message["together"],
        soft=message["soft"],
    )


def blockers(messages: list[Message]) -> list[Blocker]:
    return [
        Blocker(
            cause=each["cause"],
            subject=each["subject"],
            hosts=each["hosts"],
            text=each["text"],
            rule=rule(each["rule"]) if each["rule"] else None,
        )
        for each in messages
    ]


def why(message: Message, scale: Scale) -> Why:
    item = placement(message["item"], scale) if message["item"] else None
    return Why(message["text"], item, blockers(message["blockers"]))


def fit(message: Message) -> Fit:
    counts = (message[name] for name in ("fits", "at_least", "in_bins_in_use", "displaced"))
    return Fit._make([*counts, blockers(message["blockers"])])


def refusal(refused: _core.Refused) -> Error:
    """The exception for what the compiled core has refused."""
    kind, text, blocker_messages = refused.args
    error = REFUSALS.get(kind, Invalid)(text)
    error.blockers = blockers(blocker_messages)
    return error
