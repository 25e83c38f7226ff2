"""From the messages of a store's log to `Commit`s and their `Event`s.

One rule makes an `Event` of any kind that the `.proto` has, so a new kind needs nothing here. The
fields that an `Event` has itself, such as `item` and `bin`, are copied. If the message has any others,
all of it becomes the `details`:

    placed {item: 7, bin: 2}                    Event("placed", item=7, bin=2)
    began {move: 1, item: 7, from: 2, to: 3}    Event("began", item=7, details={"move": 1, …})

Where those others are only flags, such as `lost`, the `details` are the flags that are set.
The kinds that tell of a whole item, and "repacked", have a form of their own.
"""

from collections.abc import Iterable, Iterator

from . import _answers
from ._errors import Unsupported
from ._records import Commit, Event, Message, Move, extended
from ._scale import Scale

# The fields of a message for which an `Event` has a place.
OWN_FIELDS = {"item", "key", "size", "sizes", "bin", "pinned"}


def commits(parts: Iterable[Message], scale: Scale) -> Iterator[Commit]:
    """A large commit comes in several messages, of which all but the last say `more`."""
    gathered = []
    for part in parts:
        gathered.append(part)
        if not part["more"]:
            yield _commit(gathered, scale)
            gathered = []


def _commit(parts: list[Message], scale: Scale) -> Commit:
    events: list[Event] = []
    for message in _answers.joined(parts, "events"):
        event = _event(message, scale)
        continues_a_repack = event.kind == "repacked" and message["repacked"]["continued"]
        if continues_a_repack:
            earlier = events.pop()
            event = event._replace(moves=[*earlier.moves, *event.moves])
        events.append(event)
    first = parts[0]
    commit = Commit(
        revision=first["revision"],
        time=first["time"],
        hash=first["hash"],
        request_id=first["request_id"] or None,
        bins=first["bins"],
        lower_bound=first["lower_bound"],
        bound=first["bound"],
        slack=first["slack"],
        events=events,
    )
    others = {each["item"]: each["cause"] for each in _answers.joined(parts, "other_causes")}
    return extended(
        commit,
        costs=_answers.costs(first["costs"]),
        actor=first["actor"] or None,
        cause=first["cause"] or None,
        other_causes=others or None,
    )


def _event(message: Message, scale: Scale) -> Event:
    kind = message["kind"]
    if kind is None:
        # A follower that passed over it would no longer know where the items are.
        raise Unsupported("the log has an event that this package does not know; upgrade it")
    body = message[kind]
    if kind in ("inserted", "reported"):
        placement = _answers.placement(body, scale)
        return Event(kind, *placement, details=vars(placement) or None)
    if kind == "repacked":
        moves = [Move(each["item"], each["from"], each["to"]) for each in body["moves"]]
        return Event(kind, moves=moves)
    return _by_its_fields(kind, body, scale)


def _by_its_fields(kind: str, body: object, scale: Scale) -> Event:
    if not isinstance(body, dict):
        return Event(kind, details={kind: body})
    has_a_size = "size" in body and "sizes" in body
    return Event(
        kind,
        item=body.get("item", 0),
        key=body.get("key") or None,
        size=scale.size_in(body) if has_a_size else 0,
        bin=body.get("bin", 0),
        pinned=body.get("pinned", False),
        details=_details(body),
    )


def _details(body: Message) -> Message | None:
    others = {name: value for name, value in body.items() if name not in OWN_FIELDS}
    if all(isinstance(value, bool) for value in others.values()):
        return {name: True for name, is_set in others.items() if is_set} or None
    return body
