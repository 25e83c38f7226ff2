"""What a live packing takes and gives. Item and bin ids count from 1.

Most records are tuples, which programs may unpack, so their length never changes. What else a record
tells is an attribute beside its tuple. Such a record is two classes: `_Move` is the tuple, and `Move`
adds the attributes with their defaults.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    from typing_extensions import Self

# A number as a caller may give it. A text is a decimal, such as "0.5".
Number: TypeAlias = int | float | str | Decimal | Fraction | np.integer[Any] | np.floating[Any]
# A size as a caller gives it: a number, or one for each resource.
Sizes: TypeAlias = Number | Sequence[Number] | Mapping[str, Number]
# A size as a caller gets it: an int, or a Decimal where the store has decimals. With several
# resources, one for each name.
Amount: TypeAlias = int | Decimal | dict[str, int | Decimal]
# None is "even" where no host costs anything, and otherwise "cheapest".
Goal: TypeAlias = Literal["cheapest", "even"] | None
# A message of the `.proto`, by field.
Message: TypeAlias = dict[str, Any]

Record = TypeVar("Record")


def extended(record: Record, **attributes: object) -> Record:
    """Gives a record those of the attributes beside its tuple that say anything."""
    for name, value in attributes.items():
        if value:
            setattr(record, name, value)
    return record


def _with_attributes(tuple_repr: str, record: object) -> str:
    """Adds to a tuple's repr what `extended` has put beside it."""
    attributes = "".join(f", {name}={value!r}" for name, value in vars(record).items())
    return f"{tuple_repr.removesuffix(')')}{attributes})"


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


class _Rule(NamedTuple):
    tag: str
    max: int
    per: str | None = None
    beside: str | None = None


class Rule(_Rule):
    """At most `max` items with `tag` on a host. The tag "*" means each tag by itself.

    With `per` it counts in each value of that label. With `beside` it binds only where an item with
    that tag is. With `together` in place of `max`, all items with the tag share a host, or a value
    of `per`. A `soft` rule gives way where an item would otherwise find no host.
    """

    together: bool = False
    soft: bool = False

    def __new__(
        cls,
        tag: str,
        max: int | None = None,
        per: str | None = None,
        beside: str | None = None,
        *,
        together: bool = False,
        soft: bool = False,
    ) -> "Self":
        if max is None and not together:
            raise TypeError("give a rule its max, or together=True")
        rule = super().__new__(cls, tag, 0 if max is None else max, per, beside)
        return extended(rule, together=together, soft=soft)

    def _replace(self, **changes: Any) -> "Rule":
        return Rule(**self._asdict() | vars(self) | changes)

    def __repr__(self) -> str:
        return _with_attributes(super().__repr__(), self)


class _Item(NamedTuple):
    size: Sizes
    key: str | None = None
    bin: int | str | None = None
    pinned: bool = False


class Item(_Item):
    """An item to insert. `bin` is the bin that it is in already, or the name of its host.

    Rules speak of its `tags`. Each of its `needs` is "label=a|b" or "label!=a|b". If it finds no
    room, it takes that of items with a lower `priority`.
    """

    tags: Sequence[str] = ()
    needs: Sequence[str] = ()
    priority: int = 0

    def __new__(
        cls,
        size: Sizes,
        key: str | None = None,
        bin: int | str | None = None,
        pinned: bool = False,
        *,
        tags: str | Iterable[str] = (),
        needs: str | Iterable[str] = (),
        priority: int = 0,
    ) -> "Self":
        item = super().__new__(cls, size, key, bin, pinned)
        return extended(item, tags=words(tags), needs=words(needs), priority=priority)

    def _replace(self, **changes: Any) -> "Item":
        return Item(**self._asdict() | vars(self) | changes)


def words(given: str | Iterable[str]) -> list[str]:
    """A text has spaces between its entries, as in a file."""
    return given.split() if isinstance(given, str) else list(given)


class _Placement(NamedTuple):
    item: int
    key: str | None
    size: Amount
    bin: int
    pinned: bool


class Placement(_Placement):
    """Where an item is. While it waits for a host, its `bin` is 0."""

    host: str | None = None
    tags: Sequence[str] = ()
    needs: Sequence[str] = ()
    priority: int = 0
    # While it is in flight: the bin that it is going to, and that host.
    moving_to: int | None = None
    moving_to_host: str | None = None

    @property
    def waiting(self) -> bool:
        return self.bin == 0

    def __repr__(self) -> str:
        return _with_attributes(super().__repr__(), self)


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

    @property
    def restart(self) -> bool:
        """Whether it starts an item whose host was lost. Its `source` is then 0."""
        return self.source == 0

    @property
    def stop(self) -> bool:
        """Whether it stops an item that is displaced. Its `target` is then 0."""
        return self.target == 0

    def __repr__(self) -> str:
        return _with_attributes(super().__repr__(), self)


class Flight(NamedTuple):
    """A move that has begun. Report its end by its `id`. Its `age` is in seconds."""

    id: int
    move: Move
    age: float


class Differences(NamedTuple):
    """Where a report differed from the store: counts of items, and the first 50 in words."""

    added: int
    removed: int
    moved: int
    changed: int
    first: list[str]


class _Bin(NamedTuple):
    bin: int
    load: Amount
    items: int
    pinned: int
    closed: bool


class Bin(_Bin):
    """A bin that holds an item, or is closed. `items` and `pinned` are counts."""

    host: str | None = None
    unsound: bool = False
    draining: bool = False
    stalled: bool = False
    arriving: int = 0
    soft_broken: bool = False


class Blocker(NamedTuple):
    """One reason why so many `hosts` do not take an item, as in the `.proto`."""

    cause: str
    subject: str
    hosts: int
    text: str
    rule: Rule | None = None


class Why(NamedTuple):
    """What keeps an item waiting or where it is, or a host in use.

    `item` is the one that was asked about, or that cannot leave the host, and `blockers` keep it from
    the other hosts.
    """

    text: str
    item: Placement | None
    blockers: list[Blocker]


class Fit(NamedTuple):
    """How many more such items would be admitted, and what stops the next.

    `fits` is None if there is always another bin, and `at_least` tells that the count stopped at
    100,000. `in_bins_in_use` of them come before the first that takes a further bin into use.
    """

    fits: int | None
    at_least: bool
    in_bins_in_use: int
    displaced: int
    blockers: list[Blocker]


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
    `placed` are the items that had no host, and enter one after the moves. `stranded` are the items
    of lost hosts that are left with none. `displaced` are those that leave their room to a higher
    item, before the moves.
    """

    placed: Sequence[Placement] = ()
    stranded: Sequence[Placement] = ()
    displaced: Sequence[Placement] = ()
    warnings: Sequence[str] = ()
    # Where moves are confirmed: those added to the plan, those begun, and the hosts now drained.
    planned: Sequence[Move] = ()
    begun: Sequence[Flight] = ()
    drained: Sequence[str] = ()
    differences: Differences | None = None
    costs: Costs | None = None


class Event(NamedTuple):
    """One step of a commit. It has the fields that belong to its `kind`:

    - "inserted", "reported": item, key, size, bin, pinned; and any tags, needs and priority in details
    - "removed", "pinned", "unpinned": item
    - "resized": item, size
    - "repacked": moves, in an order in which each fits
    - "placed": item, bin; "displaced": item, and the bin that it leaves in order to wait
    - "standby": item, and the bin that has room for it after a loss, or 0; nothing is to be done
    - "planned", "began", "done", "failed", "cancelled": item, and details as in the `.proto`
    - "dropped": item
    - "closed", "draining", "reopened", "host_removed": bin; `{"lost": True}` as the details of
      "draining" tells that the host is gone
    - "created", "configured", "certified", "priced", "host_set", "rule_set", "rule_removed":
      details, as in the `.proto`

    Any other kind of the `.proto` has those of item, key, size, bin and pinned that its message has.
    If the message has further fields, all of it is in details.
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
    # The name of the caller's token.
    actor: str | None = None
    # Why its items moved, and by their ids those for which it was something else.
    cause: str | None = None
    other_causes: Mapping[int, str] | None = None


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
    unsound: int = 0
    in_flight: int = 0
    planned: int = 0
    draining: int = 0
    moved_sizes: Sequence[int] = ()
    stalled_drains: int = 0
    displaced: int = 0
    soft_broken: int = 0
    fullest_millionths: int | None = None
    fullest_lower_bound_millionths: int | None = None
    survives: bool | None = None
    weakest: str | None = None
    at_risk: int = 0
    exempt_count: int = 0
    # Each is a dict with an `item` and a `key`.
    exempt: Sequence[Mapping[str, Any]] = ()

    def keys(self) -> list[str]:
        return list(asdict(self))

    def __contains__(self, name: str) -> bool:
        return name in vars(self)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]
