"""The methods that `Packer` and `Client` share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from ._columns import index_labels
from ._errors import Invalid
from ._numbers import Number, shown, whole
from ._records import Amount, Answer, Bin, Item, Move, Placement, Placements, Size, Sizes
from ._scale import COUNT_MAX, Message, Scale, millionths

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Items, by key or by id: one, or several.
Targets: TypeAlias = str | int | Iterable[str | int]


class Options(TypedDict, total=False):
    dry_run: bool
    expected_revision: int | None
    request_id: str | None


def _text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{what} is {shown(value)}; give a str")
    if not value or value.encode(errors="replace").decode() != value:
        raise Invalid(f"{what} is {shown(value)}; give from 1 to 256 bytes of UTF-8")
    return value


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _target(target: object) -> Message:
    if isinstance(target, str):
        return {"key": _text(target, "a key")}
    return {"item": whole(target, "an item's id", 1)}


def _bins(bins: object) -> Message:
    return {"bins": [whole(bin, "a bin", 1, COUNT_MAX) for bin in _several(bins)]}


def _targets(targets: Targets, bins: object) -> Message:
    named = [_target(target) for target in _several(targets)]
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

    @abstractmethod
    def _write(self, call: str, request: Message, dry_run: bool) -> Message: ...

    @abstractmethod
    def _read(self, call: str, request: Message) -> list[Message]:
        """The messages of the answer."""

    def _commit(self, call: str, request: Message, options: Options) -> Answer:
        for name in options.keys() - Options.__optional_keys__:
            raise TypeError(f"{call.lower()}() got an unexpected keyword argument {name!r}")
        if (revision := options.get("expected_revision")) is not None:
            request["expected_revision"] = whole(revision, "expected_revision", 0)
        if (request_id := options.get("request_id")) is not None:
            request["request_id"] = _text(request_id, "request_id")
        scale = self._scale()
        answer = self._write(call, request, bool(options.get("dry_run")))
        transfers = answer["transfers"] or {"moves": [], "too_many": answer["moves"] > 0}
        moves = [
            Move(move["item"], move["from"], move["to"], move["key"] or None, scale.amount(move))
            for move in transfers["moves"]
        ]
        return Answer(
            answer["revision"],
            answer["bins"],
            [scale.placement(placement) for placement in answer.get("placements", [])],
            None if transfers["too_many"] else moves,
            transfers.get("peak_bins") or answer["bins"],
        )

    @property
    def capacity(self) -> Amount:
        """What a bin holds."""
        return self._scale().capacity

    def insert(
        self,
        items: "Mapping[str, Sizes] | Iterable[Sizes | Item]",
        *,
        bin: int | None = None,
        pin: bool = False,
        round_up: "Number | None" = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Adds `{key: size}`, or a list of sizes or of `Item`. Float sizes need `round_up`.

        A pandas Series whose index is text counts as `{key: size}`. A key that is present with the
        same size adds nothing. `bin` is where the items are already.
        """
        if isinstance(items, str | Item) or not isinstance(items, Iterable):
            raise TypeError(f"items is {shown(items)}; give a dict of sizes by key, or a list")
        if isinstance(items, Mapping):
            items = [Item(size, _text(key, "a key")) for key, size in items.items()]
        elif (keys := index_labels(items)) and all(isinstance(key, str) for key in keys):
            items = [
                given if isinstance(given, Item) else Item(given, key)
                for key, given in zip(keys, items, strict=True)
            ]
        scale, entries = self._scale(), []
        for at, given in enumerate(items):
            item = given if isinstance(given, Item) else Item(given)
            entry = scale.fields(item.size, f"items[{shown(item.key or at)}]", round_up)
            if item.key is not None:
                entry["key"] = _text(item.key, "a key")
            if (place := bin if item.bin is None else item.bin) is not None:
                entry["bin"] = whole(place, "a bin", 1, COUNT_MAX)
            if item.pinned or pin:
                entry["pinned"] = True
            entries.append(entry)
        return self._commit("Insert", {"items": entries}, options)

    def remove(
        self, targets: Targets = (), *, bins: int | Iterable[int] = (), **options: "Unpack[Options]"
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
        self, targets: Targets = (), *, bins: int | Iterable[int] = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Keeps items in their bins from now on."""
        return self._commit("Pin", _targets(targets, bins), options)

    def unpin(
        self, targets: Targets = (), *, bins: int | Iterable[int] = (), **options: "Unpack[Options]"
    ) -> Answer:
        """Lets items move again."""
        return self._commit("Unpin", _targets(targets, bins), options)

    def drain(self, bins: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        """Moves everything out of bins, and closes them."""
        return self._commit("Drain", _bins(bins), options)

    def reopen(self, bins: int | Iterable[int], **options: "Unpack[Options]") -> Answer:
        """Lets closed bins be used again."""
        return self._commit("Reopen", _bins(bins), options)

    def repack(
        self,
        *,
        effort: int | None = None,
        max_moves: int | None = None,
        **options: "Unpack[Options]",
    ) -> Answer:
        """Saves as many bins as it can, with up to `max_moves` moves."""
        request = {} if effort is None else {"effort": whole(effort, "effort", 1, 100)}
        if max_moves is not None:
            request["max_moves"] = whole(max_moves, "max_moves", 0, COUNT_MAX)
        return self._commit("Repack", request, options)

    def configure(
        self,
        *,
        epsilon: "Number | None" = None,
        slack: int | None = None,
        max_moves: int | Literal["none"] | None = None,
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
        return self._commit("Configure", request, options)

    def size(self) -> Size:
        """The figures: items, bins, lower bound and more."""
        (answer,) = self._read("Size", {})
        values: Message = {field.name: answer.get(field.name) for field in fields(Size)}
        values |= {name: None for name, value in values.items() if value == ""}
        return Size(**values)

    def locate(self, target: str | int) -> Placement:
        """Where an item is, by key or id."""
        return self._scale().placement(self._read("Locate", _target(target))[0]["placement"])

    def packing(self, *, bin: int | None = None) -> Placements:
        """Every item with its bin, or those of one bin. The list tells its `revision`."""
        request = {} if bin is None else {"bin": whole(bin, "a bin", 1, COUNT_MAX)}
        scale, parts = self._scale(), self._read("Packing", request)
        placements = Placements(
            scale.placement(each) for part in parts for each in part["placements"]
        )
        placements.revision = parts[0]["revision"]
        return placements

    def bins(self) -> list[Bin]:
        """Every bin that holds an item or is closed."""
        scale, parts = self._scale(), self._read("Bins", {})
        return [
            Bin(bin["bin"], scale.amount(bin, "load"), bin["items"], bin["pinned"], bin["closed"])
            for part in parts
            for bin in part["bins"]
        ]

    def certificate(self) -> dict[str, Any] | None:
        """The proof of the lower bound, in whole units, unless the total size is the only one."""
        proof: Message | None = self._read("Certificate", {})[0]["certificate"]
        return proof
