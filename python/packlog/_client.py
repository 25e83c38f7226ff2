"""A live packing on a server, and the calls that only a server has.

Any call is tried again while the server is away or busy. That is safe for a write, because it gets a
request id before its first try, and the server answers a second try as it did the first.
"""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _answers, _commits, _history, _requests, _settings
from ._errors import AlreadyExists, Error
from ._history import History, MeanCost, When
from ._live import Packing
from ._records import Commit, Goal, Host, Message, Number, Rule, Sizes
from ._retries import Backoff

if TYPE_CHECKING:
    from typing_extensions import Self

# With so many random bytes, no two writes get the same id.
REQUEST_ID_BYTES = 16


class Client(Packing):
    """A store on a server, with the methods of `Packer`. It needs `pip install "packlog[client]"`.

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
        self._address = address
        self._store = store
        self._token = token
        self._tls_ca = None if tls_ca is None else Path(tls_ca).absolute()
        self._retry_for = retry_for
        self._timeout = timeout
        self._connect()

    def _connect(self) -> None:
        try:
            # Imported here, so that the rest of the package works without gRPC.
            from ._wire import Wire
        except ModuleNotFoundError as error:
            raise ImportError('Client needs its extra: pip install "packlog[client]"') from error
        token = self._token or os.environ.get("PACKLOG_TOKEN")
        self._wire = Wire(self._address, token, self._tls_ca)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_wire": None, "_known_scale": None}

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
        backoff = Backoff(self._retry_for)
        while True:
            try:
                return list(self._wire.messages(call, request, self._timeout))
            except Error as error:
                backoff.wait_or_raise(error)

    def _call_store(self, call: str, request: Message) -> Message:
        """A call on this store that has one message as its answer."""
        (message,) = self._read(call, request)
        return message

    def _send(self, write: str, request: Message, dry_run: bool) -> Message:
        if dry_run:
            (preview,) = self._call("preview", {write: request | {"store": self._store}})
            return preview
        request.setdefault("request_id", os.urandom(REQUEST_ID_BYTES).hex())
        return self._call_store(write, request)

    def _read(self, call: str, request: Message) -> list[Message]:
        return self._call(call, request | {"store": self._store})

    def _read_settings(self) -> Message:
        settings: Message = self._call_store("get_store", {})["settings"]
        return settings

    def _revision(self, when: When, what: str, since: bool = False) -> int:
        if not _history.is_a_time(when):
            return super()._revision(when, what)
        request = {"time": _history.moment(when, what), "since": since}
        return int(self._call_store("find_revision", request)["revision"])

    def create(
        self,
        capacity: Number | Mapping[str, Number] | None = None,
        *,
        hosts: Iterable[Host] | Mapping[str, Sizes] | None = None,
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
        move_budget: Number | None = None,
        goal: Goal = None,
        survive: str | None = None,
        overcommit: Mapping[str, Number] | None = None,
        exist_ok: bool = False,
    ) -> None:
        """Creates the store, with the arguments of `Packer`.

        If an answer is lost, the next try may find the store that the first has made.
        """
        adjustable = _settings.adjustable(
            epsilon=epsilon,
            slack=slack,
            max_moves=max_moves,
            headroom=headroom,
            confirm=confirm,
            max_in_flight=max_in_flight,
            max_in_flight_per_host=max_in_flight_per_host,
            move_budget=move_budget,
            goal=goal,
            survive=survive,
        )
        request = _settings.new_store(
            adjustable,
            capacity=capacity,
            hosts=hosts,
            rules=rules,
            decimals=decimals,
            max_items=max_items,
            move_cost=move_cost,
            overcommit=overcommit,
        )
        try:
            self._call_store("create_store", request)
        except AlreadyExists:
            if not exist_ok:
                raise
        self._known_scale = None

    def drop(self) -> None:
        """Deletes the store, with its history. If an answer is lost, the next try may find none."""
        self._call_store("delete_store", {})
        self._known_scale = None

    def stores(self) -> list[str]:
        """The names of the server's stores."""
        names: list[str] = []
        while True:
            (page,) = self._call("list_stores", {"after": names[-1] if names else ""})
            names += [info["store"] for info in page["stores"]]
            if not page["more"]:
                return names

    def audit(self) -> dict[str, Any]:
        """Has the server check every commit. `ok` is the verdict, and `fault` tells what is wrong."""
        return self._call_store("audit", {})

    def trim(self, before: When) -> int:
        """Drops the history before a revision or a time, and gives the oldest revision that is left."""
        first = self._revision(before, "before", since=True)
        if _history.is_a_time(before):
            # The newest commit stays, however old it is.
            first = min(first, self.size().revision)
        return int(self._call_store("trim", {"before": first})["oldest_revision"])

    def revision_at(self, when: When) -> int:
        """The last commit until a time, whose state held then."""
        return self._revision(when, "when")

    def history(
        self,
        target: str | int | None = None,
        *,
        bin: int | str | None = None,
        since: When | None = None,
    ) -> History:
        """All that has happened to an item, by key or id, or to a `bin` or host. It outlives both."""
        if (target is None) == (bin is None):
            raise TypeError("give exactly one of target and bin")
        request = _requests.target(target) if bin is None else _requests.place(bin)
        parts = self._read("history", request | {"since": _history.moment(since, "since")})
        return _history.history(parts, self._scale())

    def cost(
        self, by: Literal["hour", "day", "month"] = "day", *, since: When | None = None
    ) -> list[MeanCost]:
        """What the bins have cost, as a mean over time for each such period of UTC."""
        parts = self._read("cost", {"by": by, "since": _history.moment(since, "since")})
        return [_history.mean_cost(each) for each in _answers.joined(parts, "periods")]

    def log(self, from_revision: When = 0) -> Iterator[Commit]:
        """The commits so far."""
        first = self._revision(from_revision, "from_revision", since=True)
        return self._stream_log(first, follow=False, retry_for=self._retry_for)

    def follow(self, from_revision: When = 0, *, retry_for: float = math.inf) -> Iterator[Commit]:
        """Every commit, whole and once, as it is made. It resumes after a broken connection.

        Raises:
            OutOfRange: The next revision was trimmed. Read `packing`, and follow from after its `revision`.
        """
        first = self._revision(from_revision, "from_revision", since=True)
        return self._stream_log(first, follow=True, retry_for=retry_for)

    def _stream_log(self, revision: int, *, follow: bool, retry_for: float) -> Iterator[Commit]:
        """After a failure it asks again, from the revision after the last whole commit."""
        backoff = Backoff(retry_for)
        while True:
            request = {"store": self._store, "from_revision": revision, "follow": follow}
            try:
                scale = self._scale()
                parts = self._wire.messages("log", request, None)
                for commit in _commits.commits(parts, scale):
                    revision = commit.revision + 1
                    backoff = Backoff(retry_for)
                    yield commit
            except Error as error:
                backoff.wait_or_raise(error)
            else:
                if not follow:
                    return
