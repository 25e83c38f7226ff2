"""The methods that `Packer` and `Client` share.

Both speak in the `.proto`'s messages: one to the compiled core, and the other to a server. So a method
only turns its arguments into a request, with `_requests`, and the answer into records, with `_answers`.

Every write goes through `Packing._write`. It is named as its field in the `.proto`'s `PreviewRequest`,
and a new one is a method such as this:

    def done(self, moves: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        return self._write("done", _requests.move_ids(moves), options)
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from . import _answers, _mover, _requests, _settings
from ._arguments import text, whole
from ._history import When
from ._records import (
    Amount,
    Answer,
    Bin,
    Fit,
    Flight,
    Goal,
    Host,
    HostState,
    Item,
    Message,
    Number,
    Placement,
    Placements,
    Rule,
    Size,
    Sizes,
    Why,
)
from ._scale import Scale

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Items, by key or by id: one, or several.
Targets: TypeAlias = str | int | Iterable[str | int]
# Bins by id, or hosts by name: one, or several.
Bins: TypeAlias = int | str | Iterable[int | str]
# Hosts by their labels, such as {"rack": "r2"}.
Labels: TypeAlias = Mapping[str, str] | None


class Options(TypedDict, total=False):
    """What every write takes beside its own arguments."""

    dry_run: bool
    expected_revision: When | None
    request_id: str | None


class Packing(ABC):
    """A live packing, wherever it is kept. A subclass says how messages get there and back."""

    # A store's units never change, so they are read once.
    _known_scale: Scale | None = None

    @abstractmethod
    def _send(self, write: str, request: Message, dry_run: bool) -> Message:
        """The answer to a write."""

    @abstractmethod
    def _read(self, call: str, request: Message) -> list[Message]:
        """The messages of the answer to any other call on the store."""

    @abstractmethod
    def _read_settings(self) -> Message:
        """The store's `Settings`, as they are now."""

    def _scale(self) -> Scale:
        if self._known_scale is None:
            self._known_scale = Scale(self._read_settings())
        return self._known_scale

    def _revision(self, when: When, what: str, since: bool = False) -> int:
        """Only a packing that has a log takes a time in its place."""
        return whole(when, what, 0)

    def _write(self, write: str, request: Message, options: Options) -> Answer:
        """The one path of all writes: it adds the options, sends the request and reads the answer."""
        for name in options:
            if name not in Options.__optional_keys__:
                raise TypeError(f"{write} got an unexpected keyword argument {name!r}")
        if (revision := options.get("expected_revision")) is not None:
            request["expected_revision"] = self._revision(revision, "expected_revision")
        if (request_id := options.get("request_id")) is not None:
            request["request_id"] = text(request_id, "request_id")
        # This may ask the server, and must not fail once the write is stored.
        scale = self._scale()
        message = self._send(write, request, bool(options.get("dry_run")))
        _answers.warn(message)
        return _answers.answer(message, scale)

    # Writes to items and bins.

    def insert(
        self,
        items: Mapping[str, Sizes] | Iterable[Sizes | Item],
        *,
        bin: int | str | None = None,
        pin: bool = False,
        wait: bool = False,
        tags: str | Iterable[str] = (),
        needs: str | Iterable[str] = (),
        priority: int | None = None,
        round_up: Number | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Adds `{key: size}`, or a list of sizes or of `Item`. Float sizes need `round_up`.

        A pandas Series whose index is text counts as `{key: size}`. A key that is present with the
        same size adds nothing. `bin` is the bin or host where the items are already. With `wait`, an
        item for which no room can be made waits for a host, and is not refused. Every item gets `tags`
        and `needs` beside its own, and `priority` in place of its own.
        """
        listed = _requests.with_shared(
            _requests.listed_items(items), bin, pin, tags, needs, priority
        )
        entries = _requests.items(listed, self._scale(), round_up)
        if wait:
            for entry in entries:
                entry["wait"] = True
        return self._write("insert", {"items": entries}, options)

    def remove(
        self, targets: Targets = (), *, bins: Bins = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Removes items by key or id, and all items of `bins`."""
        return self._write("remove", _requests.targets(targets) | _requests.places(bins), options)

    def resize(
        self,
        sizes: Mapping[Any, Sizes],
        *,
        round_up: Number | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Gives items new sizes, by key or id, in every resource. Moves that make room come first."""
        return self._write("resize", _requests.new_sizes(sizes, self._scale(), round_up), options)

    def pin(
        self, targets: Targets = (), *, bins: Bins = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Keeps items in their bins from now on."""
        return self._write("pin", _requests.targets(targets) | _requests.places(bins), options)

    def unpin(
        self, targets: Targets = (), *, bins: Bins = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Lets items move again."""
        return self._write("unpin", _requests.targets(targets) | _requests.places(bins), options)

    def move(self, target: str | int, to: int | str, **options: "Unpack[Options]") -> Answer:
        """Moves one item to a bin or a host, if it fits there."""
        return self._write("move_item", _requests.target(target) | _requests.place(to), options)

    def sync(
        self,
        items: Iterable[Item],
        *,
        yes: bool = False,
        round_up: Number | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Makes the packing say what `items` say: each one's key, size and `bin`. Others are removed.

        If any has tags or needs, all get those that they have here, and the same goes for priorities and
        for pins. It needs `yes` to have no item, or to remove more than a quarter of those stored and
        more than ten.
        """
        listed = _requests.listed_items(items)
        request = {
            "items": _requests.items(listed, self._scale(), round_up),
            "states_traits": any(item.tags or item.needs for item in listed),
            "states_priorities": any(item.priority for item in listed),
            "states_pins": any(item.pinned for item in listed),
            "may_be_empty": bool(yes),
        }
        return self._write("sync", request, options)

    def drain(
        self, bins: Bins = (), *, where: Labels = None, **options: "Unpack[Options]"
    ) -> Answer:
        """Moves everything out of bins, or of the hosts with the labels `where`, and closes them."""
        return self._write("drain", _requests.places(bins) | _requests.selection(where), options)

    def reopen(
        self, bins: Bins = (), *, where: Labels = None, **options: "Unpack[Options]"
    ) -> Answer:
        """Lets closed bins be used again."""
        return self._write("reopen", _requests.places(bins) | _requests.selection(where), options)

    def repack(
        self,
        *,
        effort: int | None = None,
        max_moves: int | None = None,
        max_moved: Number | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Saves as many bins as it can, with up to `max_moves` moves, or `max_moved` of the `move_cost`."""
        request = _requests.search_limits(effort, max_moves)
        if max_moved is not None:
            move_cost = self._read_settings()["move_cost"]
            request["max_moved"] = self._scale().max_moved(max_moved, move_cost)
        return self._write("repack", request, options)

    def configure(
        self,
        *,
        epsilon: Number | None = None,
        slack: int | None = None,
        max_moves: int | Literal["none"] | None = None,
        headroom: Number | None = None,
        confirm: bool | None = None,
        max_in_flight: int | None = None,
        max_in_flight_per_host: int | None = None,
        move_cost: str | None = None,
        move_budget: Number | None = None,
        goal: Goal = None,
        survive: str | None = None,
        overcommit: Mapping[str, Number] | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Changes the settings that are given. "none" lifts `max_moves` or `survive`, and {} `overcommit`."""
        lifts_max_moves = max_moves == "none"
        request = _settings.adjustable(
            epsilon=epsilon,
            slack=slack,
            max_moves=None if lifts_max_moves else max_moves,
            headroom=headroom,
            confirm=confirm,
            max_in_flight=max_in_flight,
            max_in_flight_per_host=max_in_flight_per_host,
            move_budget=move_budget,
            goal=goal,
            survive=survive,
        )
        if lifts_max_moves:
            request["no_max_moves"] = True
        if move_cost is not None:
            request["move_cost"] = self._scale().move_cost(move_cost)
        if overcommit is not None:
            request |= _settings.overcommit_fields(overcommit, self._scale())
        return self._write("configure", request, options)

    # Writes to hosts and rules.

    def add_hosts(
        self, hosts: Host | Iterable[Host] | Mapping[str, Sizes], **options: "Unpack[Options]"
    ) -> Answer:
        """Adds hosts or kinds, or `{name: capacity}`. A resource that a capacity leaves out is 0."""
        return self._write("add_hosts", _requests.new_hosts(hosts, self._scale()), options)

    def set_host(
        self,
        name: str,
        *,
        capacity: Sizes | None = None,
        count: int | Literal["any"] | None = None,
        cost: Number | None = None,
        max_items: int | Literal["any"] | None = None,
        labels: Mapping[str, str] | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Changes what is given of a host or a kind. A label whose value is "" is removed."""
        scale = self._scale()
        host = _requests.host(scale, name, capacity, count, cost, max_items, labels, is_new=False)
        return self._write("set_hosts", {"hosts": [host]}, options)

    def remove_hosts(self, names: str | Iterable[str], **options: "Unpack[Options]") -> Answer:
        """Forgets hosts or kinds that are empty."""
        return self._write("remove_hosts", _requests.host_names(names), options)

    def lose_hosts(
        self, names: str | Iterable[str] = (), *, where: Labels = None, **options: "Unpack[Options]"
    ) -> Answer:
        """Records that hosts are gone. Their items get other hosts, pinned or not, or are `stranded`."""
        return self._write(
            "lose_hosts", _requests.host_names(names) | _requests.selection(where), options
        )

    def add_rules(self, rules: Rule | Iterable[Rule], **options: "Unpack[Options]") -> Answer:
        """Adds rules. What then stands in the wrong place is moved."""
        return self._write("add_rules", _requests.rules(rules), options)

    def remove_rules(
        self,
        tag: str,
        *,
        per: str | None = None,
        beside: str | None = None,
        together: bool = False,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Ends the rules for `tag`, or those of them that have this `per`, `beside` and `together`."""
        pattern = Rule(tag, 0, per, beside, together=together)
        return self._write("remove_rules", _requests.rules(pattern), options)

    # Moves that are confirmed.

    def moves(self) -> list[Flight]:
        """The moves in flight. All may be carried out at once."""
        scale = self._scale()
        parts = self._read("moves", {})
        return [_answers.flight(each, scale) for each in _answers.joined(parts, "moves")]

    def done(self, moves: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        """Reports that moves have arrived, by their ids. It is safe to repeat."""
        return self._write("done", _requests.move_ids(moves), options)

    def failed(self, moves: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        """Reports that moves have left their items where they were. It is safe to repeat."""
        return self._write("failed", _requests.move_ids(moves), options)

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

    # Reads.

    @property
    def capacity(self) -> Amount:
        """What a bin holds. It is 0 with hosts, which each have their own."""
        return self._scale().capacity

    def size(self) -> Size:
        """The figures: items, bins, lower bound and more."""
        (message,) = self._read("size", {})
        return _answers.size(message)

    def locate(self, target: str | int) -> Placement:
        """Where an item is, by key or id."""
        (message,) = self._read("locate", _requests.target(target))
        return _answers.placement(message["placement"], self._scale())

    def packing(self, *, bin: int | str | None = None) -> Placements:
        """Every item with its bin, or those of one bin. The list tells its `revision`."""
        request = {} if bin is None else _requests.place(bin)
        return _answers.placements(self._read("packing", request), self._scale())

    def waiting(self) -> Placements:
        """The items that wait for a host, the oldest first."""
        return _answers.placements(self._read("packing", {"waiting": True}), self._scale())

    def bins(self) -> list[Bin]:
        """Every bin that holds an item or is closed."""
        scale = self._scale()
        parts = self._read("bins", {})
        return [_answers.bin(each, scale) for each in _answers.joined(parts, "bins")]

    def hosts(self) -> list[HostState]:
        """Every host and kind, with what is on it."""
        return _answers.host_states(self._read("hosts", {}), self._scale())

    def rules(self) -> list[Rule]:
        """Every rule, by its tag."""
        parts = self._read("rules", {})
        return [_answers.rule(each) for each in _answers.joined(parts, "rules")]

    def why(self, target: str | int | None = None, *, bin: int | str | None = None) -> Why:
        """What keeps an item waiting or where it is, or a `bin` in use."""
        if (target is None) == (bin is None):
            raise TypeError("give exactly one of target and bin")
        request = _requests.target(target) if bin is None else _requests.place(bin)
        (message,) = self._read("why", request)
        return _answers.why(message, self._scale())

    def fit(
        self,
        size: Sizes,
        *,
        tags: str | Iterable[str] = (),
        needs: str | Iterable[str] = (),
        priority: int | None = None,
        round_up: Number | None = None,
    ) -> Fit:
        """How many more such items would be admitted, one after another. It changes nothing."""
        listed = _requests.with_shared(
            _requests.listed_items([size]), None, False, tags, needs, priority
        )
        (item,) = _requests.items(listed, self._scale(), round_up)
        (message,) = self._read("fit", {"item": item})
        _answers.warn(message)
        return _answers.fit(message)

    def certificate(self) -> dict[str, Any] | None:
        """The proof of the lower bound, in whole units, unless the total size is the only one."""
        (message,) = self._read("certificate", {})
        proof: Message | None = message["certificate"]
        return proof
