"""A live packing on a server."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _messages
from ._errors import AlreadyExists, Error, Unsupported
from ._live import Packing, snake_case
from ._numbers import Number, whole
from ._records import Commit, Event, Host, Move, Rule, Sizes, extended
from ._scale import Message, Scale, costs_of

if TYPE_CHECKING:
    from typing_extensions import Self


class Client(Packing):
    """A `Packing` in a store on a server. It needs `pip install "packlog[client]"`.

    Every write has a request id, so that it is stored once however often it is tried. Threads may
    share a client. It reads the store's units once, so make a new one if others replace the store.
    A pickled client connects anew. Its pickle holds a `token` that was given, but not `PACKLOG_TOKEN`.

    Args:
        address: `HOST:PORT`, or `https://HOST:PORT` for TLS.
        store: The store's name.
        token: The server's token. By default, `PACKLOG_TOKEN`.
        tls_ca: A PEM file of the authority to trust. It implies TLS.
        retry_for: The seconds for which a call is tried again while the server is away or busy.
        timeout: The seconds that one try may take. By default it may take as long as the server lives.
    """

    def __init__(
        self,
        address: str = "127.0.0.1:50051",
        store: str = "default",
        *,
        token: str | None = None,
        tls_ca: str | os.PathLike[str] | None = None,
        retry_for: float = 30,
        timeout: float | None = None,
    ) -> None:
        self._address, self._store, self._token = address, store, token
        self._tls_ca = None if tls_ca is None else Path(tls_ca).absolute()
        self._retry_for, self._timeout = retry_for, timeout
        self._connect()

    def _connect(self) -> None:
        try:
            from . import _wire
        except ModuleNotFoundError as error:
            raise ImportError('Client needs its extra: pip install "packlog[client]"') from error
        token = self._token or os.environ.get("PACKLOG_TOKEN")
        self._wire, self._patience = _wire.Wire(self._address, token, self._tls_ca), _wire.Patience
        self._known: Scale | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_wire": None, "_patience": None, "_known": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()

    def close(self) -> None:
        """Ends the connection."""
        self._wire.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _call(self, call: str, request: Message) -> list[Message]:
        patience = self._patience(self._retry_for)
        while True:
            try:
                return list(self._wire.messages(call, request, self._timeout))
            except Error as error:
                patience.wait_or_raise(error)

    def _scale(self) -> Scale:
        if self._known is None:
            self._known = Scale(self._settings())
        return self._known

    def _settings(self) -> Message:
        settings: Message = self._read("GetStore", {})[0]["settings"]
        return settings

    def _read(self, call: str, request: Message) -> list[Message]:
        return self._call(call, request | {"store": self._store})

    def _write(self, call: str, request: Message, dry_run: bool) -> Message:
        if dry_run:
            return self._call("Preview", {snake_case(call): request | {"store": self._store}})[0]
        return self._read(call, {"request_id": os.urandom(16).hex()} | request)[0]

    def create(
        self,
        capacity: "Number | Mapping[str, Number] | None" = None,
        *,
        hosts: "Iterable[Host] | Mapping[str, Sizes] | None" = None,
        rules: Iterable[Rule] = (),
        headroom: Number = 0,
        decimals: int | None = None,
        epsilon: Number = "0.02",
        slack: int = 4,
        max_moves: int | None = None,
        max_items: int | None = None,
        confirm: bool = False,
        max_in_flight: int | None = None,
        max_in_flight_per_host: int | None = None,
        move_cost: str | None = None,
        move_budget: "Number | None" = None,
        exist_ok: bool = False,
    ) -> None:
        """Creates the store, with the arguments of `Packer`.

        If an answer is lost, the next try may find the store that the first has made.
        """
        options = {
            "epsilon": epsilon,
            "slack": slack,
            "max_moves": max_moves,
            "max_items": max_items,
            "headroom": headroom,
            "rules": rules,
            "confirm": confirm,
            "max_in_flight": max_in_flight,
            "max_in_flight_per_host": max_in_flight_per_host,
            "move_cost": move_cost,
            "move_budget": move_budget,
        }
        request = _messages.creation(capacity, hosts, decimals, options)
        with suppress(*[AlreadyExists] * exist_ok):
            self._read("CreateStore", request)
        self._known = None

    def drop(self) -> None:
        """Deletes the store, with its history. If an answer is lost, the next try may find none."""
        self._read("DeleteStore", {})
        self._known = None

    def stores(self) -> list[str]:
        """The names of the server's stores."""
        names: list[str] = []
        while True:
            (page,) = self._call("ListStores", {"after": names[-1] if names else ""})
            names += [info["store"] for info in page["stores"]]
            if not page["more"]:
                return names

    def audit(self) -> dict[str, Any]:
        """Has the server check every commit. `ok` is the verdict, and `fault` tells what is wrong."""
        return self._read("Audit", {})[0]

    def trim(self, before: int) -> int:
        """Drops the history before a revision, and gives the oldest that is left."""
        return int(self._read("Trim", {"before": whole(before, "before", 0)})[0]["oldest_revision"])

    def log(self, from_revision: int = 0) -> Iterator[Commit]:
        """The commits so far."""
        return self._commits(whole(from_revision, "from_revision", 0), False, self._retry_for)

    def follow(self, from_revision: int = 0, *, retry_for: float = math.inf) -> Iterator[Commit]:
        """Every commit, whole and once, as it is made. It resumes after a broken connection.

        Raises:
            OutOfRange: The next revision was trimmed. Read `packing`, and follow from after its `revision`.
        """
        return self._commits(whole(from_revision, "from_revision", 0), True, retry_for)

    def _commits(self, revision: int, follow: bool, retry_for: float) -> Iterator[Commit]:
        patience = self._patience(retry_for)
        while True:
            request = {"store": self._store, "from_revision": revision, "follow": follow}
            try:
                for commit in _joined(self._scale(), self._wire.messages("Log", request, None)):
                    revision, patience = commit.revision + 1, self._patience(retry_for)
                    yield commit
            except Error as error:
                patience.wait_or_raise(error)
            else:
                if not follow:
                    return


def _joined(scale: Scale, parts: Iterator[Message]) -> Iterator[Commit]:
    """A large commit comes in several messages, and so may one of its repacks."""
    events: list[Event] = []
    first = None
    for part in parts:
        first = first or part
        for message in part["events"]:
            event = _event(scale, message)
            if event.moves and message["repacked"]["continued"]:
                event = event._replace(moves=[*events.pop().moves, *event.moves])
            events.append(event)
        if not part["more"]:
            fields: Message = {name: first[name] for name in Commit._fields}
            commit = Commit(**fields)._replace(
                request_id=first["request_id"] or None, events=events
            )
            yield extended(commit, costs=costs_of(first["costs"]))
            events, first = [], None


def _event(scale: Scale, message: Message) -> Event:
    kind = next((kind for kind, body in message.items() if isinstance(body, dict)), "")
    body: Message = message.get(kind, {})
    match kind:
        case "inserted" | "reported":
            placement = scale.placement(body)
            return Event(kind, *placement, details=vars(placement) or None)
        case "resized":
            return Event(kind, body["item"], size=scale.amount(body))
        case "repacked":
            return Event(kind, moves=[Move(m["item"], m["from"], m["to"]) for m in body["moves"]])
        case "removed" | "pinned" | "unpinned" | "closed" | "reopened" | "placed" | "host_removed":
            return Event(kind, **body)
        case "created" | "configured" | "certified" | "priced" | "host_set":
            return Event(kind, details=body)
        case "planned" | "began" | "done" | "failed" | "cancelled":
            return Event(kind, body["item"], details=body)
        case "draining" if message["lost"]:
            return Event(kind, details={"lost": True}, **body)
        case "dropped" | "draining":
            return Event(kind, **body)
        case "rule_set" | "rule_removed":
            return Event(kind, details=body)
    raise Unsupported("the log has an event that this package does not know; upgrade it")
