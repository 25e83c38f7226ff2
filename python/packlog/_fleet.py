"""A fleet with no store: the cheapest packing of a list, or a plan from where its items are.

Both are the `.proto`'s call `PackFleet`, which the compiled core answers. Its request describes the
hosts as that of a new store would, and adds the items.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

from . import _answers, _core, _requests, _settings
from ._numbers import as_decimal
from ._records import Blocker, Goal, Host, Item, Message, Move, Number, Placement, Rule, Sizes
from ._scale import Scale


@dataclass(frozen=True)
class FleetPacking:
    """Where each item is, in the order given, with the cost and the least that any packing could cost."""

    placements: list[Placement]
    hosts: int
    cost: int | Decimal
    cost_lower_bound: int | Decimal
    # With the goal "even": the share of the fullest host, and the least that it could be.
    fullest: float | None = field(default=None, kw_only=True)
    fullest_lower_bound: float | None = field(default=None, kw_only=True)
    # With `survive`: whether there is room for that loss.
    survives: bool | None = field(default=None, kw_only=True)

    @property
    def unplaced(self) -> list[Placement]:
        """The items that `partial` has left without a host."""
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
    # The items that are to be stopped first, since higher ones take their room.
    displaced: list[Placement] = field(default_factory=list)


def pack_hosts(
    items: Mapping[str, Sizes] | Iterable[Sizes | Item],
    hosts: Iterable[Host] | Mapping[str, Sizes],
    *,
    partial: bool = False,
    even: bool = False,
    rules: Iterable[Rule] = (),
    headroom: Number = 0,
    goal: Goal = None,
    survive: str | None = None,
    overcommit: Mapping[str, Number] | None = None,
    effort: int | None = None,
    round_up: Number | None = None,
) -> FleetPacking:
    """Packs `items` onto `hosts` as cheaply as it can, and proves how cheap that is.

    Args:
        partial: Places as much as it can, and leaves the rest in `unplaced`.
        even: Uses all hosts, each filled to about the same share.
        rules: `Rule`s that keep items apart.
        headroom: The share of every host to keep free.
        goal, survive, overcommit: As for `Packer`.
        effort, round_up: As for `pack`.

    Raises:
        Blocked: An item finds no room. Its `blockers` say why.
    """
    adjustable = _settings.adjustable(headroom=headroom, goal=goal, survive=survive)
    request = _request(items, hosts, rules, adjustable, overcommit, round_up)
    request |= {"partial": partial, "even": even} | _requests.search_limits(effort)
    return _packing(_solve(request), Scale(request["settings"]))


def plan(
    items: Iterable[Item],
    hosts: Iterable[Host] | Mapping[str, Sizes],
    *,
    max_moves: int | None = None,
    max_moved: Number | None = None,
    move_cost: str | None = None,
    rules: Iterable[Rule] = (),
    headroom: Number = 0,
    goal: Goal = None,
    survive: str | None = None,
    overcommit: Mapping[str, Number] | None = None,
    effort: int | None = None,
    round_up: Number | None = None,
) -> Plan:
    """Plans the moves towards the goal. Each item's `bin` is the name of the host that it is on."""
    adjustable = _settings.adjustable(headroom=headroom, goal=goal, survive=survive)
    request = _request(items, hosts, rules, adjustable, overcommit, round_up, move_cost)
    request |= {"plan": True} | _requests.search_limits(effort, max_moves)
    scale = Scale(request["settings"])
    if max_moved is not None:
        request["max_moved"] = scale.max_moved(max_moved, request["settings"].get("move_cost", 0))
    answer = _solve(request)
    return Plan(
        **vars(_packing(answer, scale)),
        cost_before=as_decimal(answer["cost_before"], answer["costs"]["decimals"]),
        moves=[_answers.move(each, scale) for each in answer["transfers"]],
        freed=answer["freed"],
        displaced=[_answers.placement(each, scale) for each in answer["displaced"]],
        kept=[_kept(each) for each in answer["kept"]],
    )


def _request(
    items: object,
    hosts: object,
    rules: object,
    adjustable: Message,
    overcommit: Mapping[str, object] | None,
    round_up: object,
    move_cost: str | None = None,
) -> Message:
    """The settings, the hosts, the rules and the items."""
    listed = _requests.listed_items(items)
    # Sizes that are rounded need no finer unit than their step does.
    sizes = [item.size for item in listed] if round_up is None else [round_up]

    request = _settings.new_store(
        adjustable,
        hosts=hosts,
        rules=rules,
        move_cost=move_cost,
        overcommit=overcommit,
        sizes=sizes,
    )
    request["items"] = _requests.items(listed, Scale(request["settings"]), round_up)
    return request


def _solve(request: Message) -> Message:
    try:
        answer = _core.pack_fleet(request)
    except _core.Refused as refused:
        raise _answers.refusal(refused) from None
    _answers.warn(answer)
    return answer


def _packing(answer: Message, scale: Scale) -> FleetPacking:
    costs = answer["costs"]
    shares = answer["shares"]
    return FleetPacking(
        placements=[_answers.placement(each, scale) for each in answer["placements"]],
        hosts=answer["bins"],
        fullest=shares["fullest"] / _settings.MILLION if shares else None,
        fullest_lower_bound=shares["lower_bound"] / _settings.MILLION if shares else None,
        survives=answer["survival"]["survives"] if answer["survival"] else None,
        cost=as_decimal(costs["cost"], costs["decimals"]),
        cost_lower_bound=as_decimal(costs["lower_bound"], costs["decimals"]),
    )


def _kept(message: Message) -> Kept:
    return Kept(
        host=message["host"],
        because=message["because"],
        item=message["item"] or None,
        blockers=_answers.blockers(message["blockers"]),
    )
