"""What a live packing takes and gives. Item and bin ids count from 1.

The first records are tuples, which programs may unpack. So what a later release adds to one is an
attribute beside its tuple.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

from ._numbers import Number

# A number, or one for each resource.
Sizes: TypeAlias = "Number | Sequence[Number] | Mapping[str, Number]"
# An int, or a Decimal where the store has decimals. With several resources, one for each name.
Amount: TypeAlias = int | Decimal | dict[str, int | Decimal]


Record = TypeVar("Record")


def extended(record: Record, **attributes: object) -> Record:
    """Gives a record those of the attributes beside its tuple that say anything."""
    for name, value in attributes.items():
        if value:
            setattr(record, name, value)
    return record


class Host(NamedTuple):
    """One named host. With another `count` it is a kind, whose hosts are `NAME#1`, `NAME#2`…

    `cost` is what a host costs while it holds an item.
    """

    name: str
    capacity: Sizes
    count: int | Literal["any"] = 1  # type: ignore[assignment]
    cost: Number = 1
    max_items: int | None = None
    labels: Mapping[str, str] | None = None


class Costs(NamedTuple):
    """What the hosts in use cost, the least that any packing could, and the most that is promised."""

    cost: int | Decimal
    lower_bound: int | Decimal
    bound: int | Decimal


class Item(NamedTuple):
    """An item to insert. `bin` is the bin that it is in already, or the name of its host."""

    size: Sizes
    key: str | None = None
    bin: int | str | None = None
    pinned: bool = False


class _Placement(NamedTuple):
    item: int
    key: str | None
    size: Amount
    bin: int
    pinned: bool


class Placement(_Placement):
    """Where an item is. While it waits for a host, its `bin` is 0."""

    host: str | None = None

    @property
    def waiting(self) -> bool:
        return self.bin == 0


class Placements(list[Placement]):
    """Where the items are at one `revision`."""

    revision: int


class _Move(NamedTuple):
    item: int
    source: int
    target: int
    key: str | None = None
    size: Amount | None = None


class Move(_Move):
    """An item goes from bin `source` to bin `target`. The log's moves have no key and no size."""

    source_host: str | None = None
    target_host: str | None = None


class _Bin(NamedTuple):
    bin: int
    load: Amount
    items: int
    pinned: int
    closed: bool


class Bin(_Bin):
    """A bin that holds an item, or is closed. `items` and `pinned` are counts."""

    host: str | None = None


class HostState(NamedTuple):
    """A host or a kind, with those of its bins that hold an item or are closed."""

    host: Host
    bins: list[Bin]


class _Answer(NamedTuple):
    revision: int
    bins: int
    placements: list[Placement]
    moves: list[Move] | None
    peak_bins: int


class Answer(_Answer):
    """What a write did, or with `dry_run` would do.

    `placements` are an insert's items, in the order given. Each of `moves` fits at its turn; they
    are None if there are too many for one answer. `peak_bins` is the most in use at any step.
    `placed` are the items that had no host, and enter one after the moves.
    """

    placed: Sequence[Placement] = ()
    costs: Costs | None = None


class Event(NamedTuple):
    """One step of a commit. It has the fields that belong to its `kind`:

    - "inserted", "reported": item, key, size, bin, pinned
    - "removed", "pinned", "unpinned": item
    - "resized": item, size
    - "repacked": moves, in an order in which each fits
    - "placed": item, bin
    - "closed", "reopened", "host_removed": bin
    - "created", "configured", "certified", "priced", "host_set": details, as in the `.proto`
    """

    kind: str
    item: int = 0
    key: str | None = None
    size: Amount = 0
    bin: int = 0
    pinned: bool = False
    moves: Sequence[Move] = ()
    details: Mapping[str, Any] | None = None


class _Commit(NamedTuple):
    revision: int
    time: str
    hash: str
    request_id: str | None
    bins: int
    lower_bound: int
    bound: int
    slack: int
    events: list[Event]


class Commit(_Commit):
    """All that one request changed, and the figures after it."""

    costs: Costs | None = None


@dataclass(frozen=True)
class Size:
    """The fields of `packlog size --json`, as `size.bins` or `size["bins"]`.

    A `Packer` has no store and no hash.
    """

    store: str | None
    revision: int
    items: int
    bins: int
    lower_bound: int
    bound: int
    slack: int
    moves: int
    moved_size: int
    repacks: int
    hash: str | None
    pinned: int
    closed_bins: int
    widened_by: str | None
    scarce: str | None
    oldest_revision: int
    cost: int | None = None
    cost_lower_bound: int | None = None
    cost_bound: int | None = None
    cost_decimals: int | None = None
    waiting: int = 0

    def keys(self) -> list[str]:
        return list(asdict(self))

    def __contains__(self, name: str) -> bool:
        return name in vars(self)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]
