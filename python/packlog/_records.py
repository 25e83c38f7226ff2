"""What a live packing takes and gives. Item and bin ids count from 1."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

from ._numbers import Number

# A number, or one for each resource.
Sizes: TypeAlias = "Number | Sequence[Number] | Mapping[str, Number]"
# An int, or a Decimal where the store has decimals. With several resources, one for each name.
Amount: TypeAlias = int | Decimal | dict[str, int | Decimal]


class Item(NamedTuple):
    """An item to insert. `bin` is where it is already, in a bin that need not exist yet."""

    size: Sizes
    key: str | None = None
    bin: int | None = None
    pinned: bool = False


class Placement(NamedTuple):
    """Where an item is."""

    item: int
    key: str | None
    size: Amount
    bin: int
    pinned: bool


class Placements(list[Placement]):
    """Where the items are at one `revision`."""

    revision: int


class Move(NamedTuple):
    """An item goes from bin `source` to bin `target`. The log's moves have no key and no size."""

    item: int
    source: int
    target: int
    key: str | None = None
    size: Amount | None = None


class Bin(NamedTuple):
    """A bin that holds an item, or is closed. `items` and `pinned` are counts."""

    bin: int
    load: Amount
    items: int
    pinned: int
    closed: bool


class Answer(NamedTuple):
    """What a write did, or with `dry_run` would do.

    `placements` are an insert's items, in the order given. Each of `moves` fits at its turn; they
    are None if there are too many for one answer. `peak_bins` is the most in use at any step.
    """

    revision: int
    bins: int
    placements: list[Placement]
    moves: list[Move] | None
    peak_bins: int


class Event(NamedTuple):
    """One step of a commit. It has the fields that belong to its `kind`:

    - "inserted": item, key, size, bin, pinned
    - "removed", "pinned", "unpinned": item
    - "resized": item, size
    - "repacked": moves, in an order in which each fits
    - "closed", "reopened": bin
    - "created", "configured", "certified": details, as in the `.proto`
    """

    kind: str
    item: int = 0
    key: str | None = None
    size: Amount = 0
    bin: int = 0
    pinned: bool = False
    moves: Sequence[Move] = ()
    details: Mapping[str, Any] | None = None


class Commit(NamedTuple):
    """All that one request changed, and the figures after it."""

    revision: int
    time: str
    hash: str
    request_id: str | None
    bins: int
    lower_bound: int
    bound: int
    slack: int
    events: list[Event]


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

    def keys(self) -> list[str]:
        return list(asdict(self))

    def __contains__(self, name: str) -> bool:
        return name in vars(self)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]
