"""The methods that `Packer` and `Client` share."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from . import _messages, _mover
from ._messages import several, text
from ._numbers import Number, effort_fields, shown, whole
from ._records import (
    Amount,
    Answer,
    Bin,
    Differences,
    Flight,
    Host,
    HostState,
    Item,
    Placement,
    Placements,
    Rule,
    Size,
    Sizes,
    Why,
    blockers_of,
    extended,
    rule_of,
    words,
)
from ._scale import COUNT_MAX, Message, Scale, costs_of, millionths, share, thousandths

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Items, by key or by id: one, or several.
Targets: TypeAlias = str | int | Iterable[str | int]
# Bins by id, or hosts by name: one, or several.
Bins: TypeAlias = int | str | Iterable[int | str]


class Options(TypedDict, total=False):
    dry_run: bool
    expected_revision: int | None
    request_id: str | None


def _target(target: object) -> Message:
    if isinstance(target, str):
        return {"key": text(target, "a key")}
    return {"item": whole(target, "an item's id", 1)}


def _bins(bins: object) -> Message:
    named = [_messages.place(bin) for bin in several(bins)]
    ids, hosts = ([each[field] for each in named if field in each] for field in ("bin", "host"))
    return {"bins": ids} | ({"hosts": hosts} if hosts else {})


def _names(names: object) -> Message:
    return {"hosts": [text(name, "a host") for name in several(names)]}


def _move_ids(moves: object) -> Message:
    return {"moves": [whole(move, "a move's id", 1) for move in several(moves)]}


def snake_case(call: str) -> str:
    """`AddHosts` is `add_hosts`."""
    return "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in call)[1:]


def _targets(targets: Targets, bins: object) -> Message:
    named = [_target(target) for target in several(targets)]
    return _bins(bins) | {
        "keys": [target["key"] for target in named if "key" in target],
        "items": [target["item"] for target in named if "item" in target],
    }


class Packing(ABC):
    """A packing that stays within 1+ε of its lower bound, plus a slack, while items come and go.

    Each write is one commit: all of it, or nothing. Each takes these options:

    - `dry_run=True` tells what would happen, and changes nothing.
    - `expected_revision=N` raises `Stale` unless the packing is at that revision.
    - `request_id=TEXT` gives the first answer again if that write is among the last 100,000.
    """

    @abstractmethod
    def _scale(self) -> Scale: ...

    def _settings(self) -> Message:
        """As they are now."""
        raise NotImplementedError

    @abstractmethod
    def _write(self, call: str, request: Message, dry_run: bool) -> Message: ...

    @abstractmethod
    def _read(self, call: str, request: Message) -> list[Message]:
        """The messages of the answer."""

    def _commit(self, call: str, request: Message, options: Options) -> Answer:
        for name in options.keys() - Options.__optional_keys__:
            raise TypeError(f"{snake_case(call)}() got an unexpected keyword argument {name!r}")
        if (revision := options.get("expected_revision")) is not None:
            request["expected_revision"] = whole(revision, "expected_revision", 0)
        if (request_id := options.get("request_id")) is not None:
            request["request_id"] = text(request_id, "request_id")
        scale = self._scale()
        answer = self._write(call, request, bool(options.get("dry_run")))
        transfers = answer["transfers"] or {"moves": [], "too_many": answer["moves"] > 0}
        first_fields = Answer(
            answer["revision"],
            answer["bins"],
            [scale.placement(placement) for placement in answer.get("placements", [])],
            None if transfers["too_many"] else [scale.move(move) for move in transfers["moves"]],
            transfers.get("peak_bins") or answer["bins"],
        )
        placed = [scale.placement(placement) for placement in answer["placed"]]
        if progress := answer["progress"]:
            extended(
                first_fields,
                planned=[scale.move(move) for move in progress["planned"]],
                begun=[scale.flight(flight) for flight in progress["begun"]],
                drained=progress["drained"],
            )
        if differences := answer.get("differences"):
            first_fields.differences = Differences(**differences)
        return extended(
            first_fields,
            placed=placed,
            stranded=[scale.placement(placement) for placement in answer.get("stranded", [])],
            costs=costs_of(answer["costs"]),
            warnings=_messages.warn(answer),
        )

    @property
    def capacity(self) -> Amount:
        """What a bin holds. It is 0 with hosts, which each have their own."""
        return self._scale().capacity

    def insert(
        self,
        items: "Mapping[str, Sizes] | Iterable[Sizes | Item]",
        *,
        bin: int | str | None = None,
        pin: bool = False,
        wait: bool = False,
        tags: str | Iterable[str] = (),
        needs: str | Iterable[str] = (),
        round_up: "Number | None" = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Adds `{key: size}`, or a list of sizes or of `Item`. Float sizes need `round_up`.

        A pandas Series whose index is text counts as `{key: size}`. A key that is present with the
        same size adds nothing. `bin` is the bin or host where the items are already. With `wait`, an
        item for which no room can be made waits for a host, and is not refused. Every item gets `tags`
        and `needs` beside its own.
        """
        scale, entries = self._scale(), []
        shared = ({} if bin is None else _messages.place(bin)) | ({"pinned": True} if pin else {})
        tags, needs = words(tags), words(needs)
        for at, item in enumerate(_messages.listed_items(items)):
            if tags or needs:
                item = item._replace(tags=[*item.tags, *tags], needs=[*item.needs, *needs])
            entry = _messages.item(item, at, scale, round_up) | ({"wait": True} if wait else {})
            is_own = item.bin is not None
            entries.append(
                {name: value for name, value in shared.items() if name == "pinned" or not is_own}
                | entry
            )
        return self._commit("Insert", {"items": entries}, options)

    def remove(
        self, targets: Targets = (), *, bins: Bins = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Removes items by key or id, and all items of `bins`."""
        return self._commit("Remove", _targets(targets, bins), options)

    def resize(
        self,
        sizes: "Mapping[Any, Sizes]",
        *,
        round_up: "Number | None" = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Gives items new sizes, by key or id, in every resource. Moves that make room come first."""
        if not isinstance(sizes, Mapping):
            raise TypeError(f"sizes is {shown(sizes)}; give a dict of sizes by key")
        entries = [
            _target(target) | self._scale().fields(size, f"sizes[{shown(target)}]", round_up, None)
            for target, size in sizes.items()
        ]
        return self._commit("Resize", {"items": entries}, options)

    def pin(
        self, targets: Targets = (), *, bins: Bins = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Keeps items in their bins from now on."""
        return self._commit("Pin", _targets(targets, bins), options)

    def unpin(
        self, targets: Targets = (), *, bins: Bins = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Lets items move again."""
        return self._commit("Unpin", _targets(targets, bins), options)

    def drain(self, bins: Bins, **options: "Unpack[Options]") -> Answer:
        """Moves everything out of bins, and closes them."""
        return self._commit("Drain", _bins(bins), options)

    def reopen(self, bins: Bins, **options: "Unpack[Options]") -> Answer:
        """Lets closed bins be used again."""
        return self._commit("Reopen", _bins(bins), options)

    def repack(
        self,
        *,
        effort: int | None = None,
        max_moves: int | None = None,
        max_moved: "Number | None" = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Saves as many bins as it can, with up to `max_moves` moves, or `max_moved` of the `move_cost`."""
        request = effort_fields(effort)
        if max_moves is not None:
            request["max_moves"] = whole(max_moves, "max_moves", 0, COUNT_MAX)
        if max_moved is not None:
            place = self._settings()["move_cost"]
            request["max_moved"] = self._scale().units_of(max_moved, place, "max_moved")
        return self._commit("Repack", request, options)

    def configure(
        self,
        *,
        epsilon: "Number | None" = None,
        slack: int | None = None,
        max_moves: int | Literal["none"] | None = None,
        headroom: "Number | None" = None,
        confirm: bool | None = None,
        max_in_flight: int | None = None,
        max_in_flight_per_host: int | None = None,
        move_cost: str | None = None,
        move_budget: "Number | None" = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Changes the settings that are given. `max_moves="none"` lifts that limit."""
        request: Message = {} if slack is None else {"slack": whole(slack, "slack", 1)}
        if epsilon is not None:
            request["epsilon_millionths"] = millionths(epsilon)
        if max_moves == "none":
            request["no_max_moves"] = True
        elif max_moves is not None:
            request["max_moves"] = whole(max_moves, "max_moves", 0, COUNT_MAX)
        if move_budget is not None:
            request["move_budget_thousandths"] = thousandths(move_budget)
        if headroom is not None:
            request["headroom_millionths"] = share(headroom)
        if confirm is not None:
            request["confirm"] = bool(confirm)
        request |= _messages.flight_limits(max_in_flight, max_in_flight_per_host)
        if move_cost is not None:
            request["move_cost"] = self._scale().place_of(move_cost)
        return self._commit("Configure", request, options)

    def moves(self) -> list[Flight]:
        """The moves in flight. All may be carried out at once."""
        scale, parts = self._scale(), self._read("Moves", {})
        return [scale.flight(flight) for part in parts for flight in part["moves"]]

    def done(self, moves: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        """Reports that moves have arrived, by their ids. It is safe to repeat."""
        return self._commit("Done", _move_ids(moves), options)

    def failed(self, moves: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        """Reports that moves have left their items where they were. It is safe to repeat."""
        return self._commit("Failed", _move_ids(moves), options)

    def run_moves(
        self,
        carry_out: Callable[[Flight], object],
        *,
        until_idle: bool = False,
        stop: threading.Event | None = None,
        poll: float = 0.2,
    ) -> None:
        """Calls `carry_out` for each move in flight, in a thread each, and reports how it ends.

        A move has failed if that raises an exception or returns False, and the item must then be
        where it was. After a crash the moves in flight are carried out again, so make that safe.

        Args:
            until_idle: Returns once no move is in flight.
            stop: Once it is set, no further move is taken up, and those under way are finished.
            poll: The seconds between two looks for new moves.
        """
        _mover.run(self, carry_out, until_idle, stop or threading.Event(), poll)

    def move(self, target: str | int, to: int | str, **options: "Unpack[Options]") -> Answer:
        """Moves one item to a bin or a host, if it fits there."""
        return self._commit("MoveItem", _target(target) | _messages.place(to), options)

    def sync(
        self,
        items: Iterable[Item],
        *,
        yes: bool = False,
        round_up: "Number | None" = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Makes the packing say what `items` say: each one's key, size and `bin`. Others are removed.

        If any has tags or needs, all get those that they have here, and the same goes for pins. It needs
        `yes` to have no item, or to remove more than a quarter of those stored and more than ten.
        """
        listed, scale = _messages.listed_items(items), self._scale()
        request = {
            "items": [_messages.item(item, at, scale, round_up) for at, item in enumerate(listed)],
            "states_traits": any(item.tags or item.needs for item in listed),
            "states_pins": any(item.pinned for item in listed),
            "may_be_empty": bool(yes),
        }
        return self._commit("Sync", request, options)

    def add_hosts(
        self, hosts: "Host | Iterable[Host] | Mapping[str, Sizes]", **options: "Unpack[Options]"
    ) -> Answer:
        """Adds hosts or kinds, or `{name: capacity}`. A resource that a capacity leaves out is 0."""
        entries = [
            _messages.host(each._asdict(), self._scale()) for each in _messages.listed_hosts(hosts)
        ]
        return self._commit("AddHosts", {"hosts": entries}, options)

    def set_host(
        self,
        name: str,
        *,
        capacity: "Sizes | None" = None,
        count: int | Literal["any"] | None = None,
        cost: "Number | None" = None,
        max_items: int | Literal["any"] | None = None,
        labels: Mapping[str, str] | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Changes what is given of a host or a kind. A label whose value is "" is removed."""
        given = dict(
            zip(Host._fields, (name, capacity, count, cost, max_items, labels), strict=True)
        )
        return self._commit(
            "SetHosts", {"hosts": [_messages.host(given, self._scale(), None)]}, options
        )

    def remove_hosts(self, names: str | Iterable[str], **options: "Unpack[Options]") -> Answer:
        """Forgets hosts or kinds that are empty."""
        return self._commit("RemoveHosts", _names(names), options)

    def lose_hosts(self, names: str | Iterable[str], **options: "Unpack[Options]") -> Answer:
        """Records that hosts are gone. Their items get other hosts, pinned or not, or are `stranded`."""
        return self._commit("LoseHosts", _names(names), options)

    def hosts(self) -> list[HostState]:
        """Every host and kind, with what is on it."""
        scale = self._scale()
        states: dict[int, HostState] = {}
        for each in (each for part in self._read("Hosts", {}) for each in part["hosts"]):
            state = states.setdefault(
                each["host"]["id"], HostState(_messages.host_of(each["host"], scale), [])
            )
            state.bins.extend([scale.bin(each["bin"])] if each["bin"] else [])
        return list(states.values())

    def add_rules(self, rules: Rule | Iterable[Rule], **options: "Unpack[Options]") -> Answer:
        """Adds rules. What then stands in the wrong place is moved."""
        return self._commit("AddRules", {"rules": _messages.rules(rules)}, options)

    def remove_rules(
        self,
        tag: str,
        *,
        per: str | None = None,
        beside: str | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Ends the rules for `tag`, or those of them that have this `per` and `beside`."""
        return self._commit(
            "RemoveRules", {"rules": _messages.rules(Rule(tag, 0, per, beside))}, options
        )

    def rules(self) -> list[Rule]:
        """Every rule, by its tag."""
        return [rule_of(rule) for part in self._read("Rules", {}) for rule in part["rules"]]

    def why(self, target: str | int | None = None, *, bin: int | str | None = None) -> Why:
        """What keeps an item waiting or where it is, or a `bin` in use."""
        if (target is None) == (bin is None):
            raise TypeError("give exactly one of target and bin")
        (answer,) = self._read("Why", _target(target) if bin is None else _messages.place(bin))
        item = answer["item"] and self._scale().placement(answer["item"])
        return Why(answer["text"], item, blockers_of(answer["blockers"]))

    def waiting(self) -> Placements:
        """The items that wait for a host, the oldest first."""
        return self._placements({"waiting": True})

    def size(self) -> Size:
        """The figures: items, bins, lower bound and more."""
        (answer,) = self._read("Size", {})
        values: Message = {field.name: answer.get(field.name) for field in fields(Size)}
        values |= {name: None for name, value in values.items() if value == ""}
        if costs := answer["costs"]:
            values |= {f"cost_{name}".removesuffix("_cost"): value for name, value in costs.items()}
        values["moved_sizes"] = tuple(answer["moved_sizes"])
        return Size(**values)

    def locate(self, target: str | int) -> Placement:
        """Where an item is, by key or id."""
        return self._scale().placement(self._read("Locate", _target(target))[0]["placement"])

    def packing(self, *, bin: int | str | None = None) -> Placements:
        """Every item with its bin, or those of one bin. The list tells its `revision`."""
        return self._placements({} if bin is None else _messages.place(bin))

    def _placements(self, request: Message) -> Placements:
        scale, parts = self._scale(), self._read("Packing", request)
        placements = Placements(
            scale.placement(each) for part in parts for each in part["placements"]
        )
        placements.revision = parts[0]["revision"]
        return placements

    def bins(self) -> list[Bin]:
        """Every bin that holds an item or is closed."""
        scale, parts = self._scale(), self._read("Bins", {})
        return [scale.bin(bin) for part in parts for bin in part["bins"]]

    def certificate(self) -> dict[str, Any] | None:
        """The proof of the lower bound, in whole units, unless the total size is the only one."""
        proof: Message | None = self._read("Certificate", {})[0]["certificate"]
        return proof
