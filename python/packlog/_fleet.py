"""A fleet with no store: the cheapest packing of a list, or a plan from where its items are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from . import _core, _messages
from ._errors import from_core
from ._numbers import Number, effort_fields, whole
from ._records import Blocker, Host, Item, Move, Placement, Rule, Sizes, blockers_of
from ._scale import COUNT_MAX, Message, Scale, number_of


@dataclass(frozen=True)
class FleetPacking:
    """Where each item is, in the order given, with the cost and the least that any packing could cost."""

    placements: list[Placement]
    hosts: int
    cost: int | Decimal
    cost_lower_bound: int | Decimal

    @property
    def unplaced(self) -> list[Placement]:
        return [placement for placement in self.placements if placement.waiting]


@dataclass(frozen=True)
class Kept:
    """A host that a plan leaves in use. `item` is the id of the one that cannot leave it, if any."""

    host: str
    because: str
    item: int | None
    blockers: list[Blocker]


@dataclass(frozen=True)
class Plan(FleetPacking):
    """Moves that each fit at their turn, and the packing after them."""

    cost_before: int | Decimal
    moves: list[Move]
    freed: list[str]
    kept: list[Kept]


def _solve(
    items: Any, hosts: Any, goal: Message, options: Message
) -> tuple[Message, Scale, Message]:
    """The answer, its units, and the fields of a `FleetPacking`."""
    listed, round_up = _messages.listed_items(items), options["round_up"]
    sizes = [item.size for item in listed] if round_up is None else [round_up]
    defaults = {"epsilon": "0.02", "slack": 4, "max_moves": None, "max_items": None}
    request = _messages.creation(None, hosts, None, defaults | options, sizes) | goal
    scale = Scale(request["settings"])
    request["items"] = [_messages.item(item, at, scale, round_up) for at, item in enumerate(listed)]
    if options.get("max_moved") is not None:
        place = request["settings"].get("move_cost", 0)
        request["max_moved"] = scale.units_of(options["max_moved"], place, "max_moved")
    request |= effort_fields(options["effort"])
    try:
        answer = _core.pack_fleet(request)
    except _core.Refused as refused:
        raise from_core(refused) from None
    _messages.warn(answer)
    cost, least = (
        number_of(answer["costs"][name], answer["costs"]["decimals"])
        for name in ("cost", "lower_bound")
    )
    placements = [scale.placement(each) for each in answer["placements"]]
    return (
        answer,
        scale,
        {
            "placements": placements,
            "hosts": answer["bins"],
            "cost": cost,
            "cost_lower_bound": least,
        },
    )


def pack_hosts(
    items: "Mapping[str, Sizes] | Iterable[Sizes | Item]",
    hosts: "Iterable[Host] | Mapping[str, Sizes]",
    *,
    partial: bool = False,
    even: bool = False,
    rules: Iterable[Rule] = (),
    headroom: Number = 0,
    effort: int | None = None,
    round_up: "Number | None" = None,
) -> FleetPacking:
    """Packs `items` onto `hosts` as cheaply as it can, and proves how cheap that is.

    Args:
        partial: Places as much as it can, and leaves the rest in `unplaced`.
        even: Uses all hosts, each filled to about the same share.
        rules: `Rule`s that keep items apart.
        headroom: The share of every host to keep free.
        effort, round_up: As for `pack`.

    Raises:
        Blocked: An item finds no room. Its `blockers` say why.
    """
    options = {"rules": rules, "headroom": headroom, "effort": effort, "round_up": round_up}
    return FleetPacking(**_solve(items, hosts, {"partial": partial, "even": even}, options)[2])


def plan(
    items: Iterable[Item],
    hosts: "Iterable[Host] | Mapping[str, Sizes]",
    *,
    max_moves: int | None = None,
    max_moved: "Number | None" = None,
    move_cost: str | None = None,
    rules: Iterable[Rule] = (),
    headroom: Number = 0,
    effort: int | None = None,
    round_up: "Number | None" = None,
) -> Plan:
    """Plans the moves to a cheaper fleet. Each item's `bin` is the name of the host that it is on."""
    goal: Message = {"plan": True}
    if max_moves is not None:
        goal["max_moves"] = whole(max_moves, "max_moves", 0, COUNT_MAX)
    options = {"rules": rules, "headroom": headroom, "effort": effort, "round_up": round_up}
    costs = {"max_moved": max_moved, "move_cost": move_cost}
    answer, scale, fields = _solve(items, hosts, goal, options | costs)
    kept = [
        Kept(
            each["host"],
            each["because"],
            each["item"] or None,
            blockers_of(each["blockers"]),
        )
        for each in answer["kept"]
    ]
    return Plan(
        **fields,
        cost_before=number_of(answer["cost_before"], answer["costs"]["decimals"]),
        moves=[scale.move(each) for each in answer["transfers"]],
        freed=answer["freed"],
        kept=kept,
    )
