"""A live packing in memory.

The compiled core holds the store, and takes the same messages as a server. It lets other threads run
while it works, so a lock admits one of them at a time.
"""

import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from . import _answers, _core, _settings
from ._live import Packing
from ._records import Goal, Host, Message, Number, Rule, Sizes

Result = TypeVar("Result")


class Packer(Packing):
    """A packing in memory that stays tight while items come and go.

    Threads may share it, and it can be pickled. Each write is one commit: all of it, or nothing. Each
    takes these options:

    - `dry_run=True` tells what would happen, and changes nothing.
    - `expected_revision=N` raises `Stale` unless the packing is at that revision.
    - `request_id=TEXT` gives the first answer again if that write is among the last 100,000.

    Args:
        capacity: What a bin holds: a number, or a dict with one for each resource.
        hosts: In place of that, `Host`s or `{name: capacity}`. The promise is then about their cost.
        rules: `Rule`s that keep items apart.
        headroom: The share of every bin to keep free, such as 0.1.
        decimals: How many a size may have. By default, as many as the capacity is written with.
        epsilon, slack: The bins stay within `(1 + epsilon) * lower_bound + slack`.
        max_moves: The most moves that one write makes of its own accord.
        move_budget: The moves that savings may make for each item that comes, goes or is resized,
            or "none". By default, 0.3 with hosts and no limit without.
        max_items: The most items in a bin.
        confirm, max_in_flight: Moves begin, up to so many at once, and end by `done` or `failed`.
        max_in_flight_per_host: The most of those from or to any one host. By default, 4.
        move_cost: The resource that makes a move dear. By default, the hosts' memory, or the first.
        goal: "even" keeps the fullest host as empty as can be. It is the default if no host costs anything.
        survive: "host" or a label. Room is kept for the loss of any one host, or value of that label.
        overcommit: The multiple of a resource that each host offers, such as `{"cpu": 4}`.
    """

    def __init__(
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
    ) -> None:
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
        self._lock = threading.Lock()
        self._live = self._call(_core.Live, request)

    def __getstate__(self) -> dict[str, Any]:
        saved = self._call(self._live.to_bytes)
        return vars(self) | {"_live": saved, "_lock": None, "_known_scale": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock = threading.Lock()
        self._live = self._call(_core.Live.from_bytes, state["_live"])

    def _call(self, function: Callable[..., Result], *arguments: object) -> Result:
        with self._lock:
            try:
                return function(*arguments)
            except _core.Refused as refused:
                raise _answers.refusal(refused) from None

    def _send(self, write: str, request: Message, dry_run: bool) -> Message:
        function = self._live.preview if dry_run else self._live.write
        return self._call(function, {write: request})

    def _read(self, call: str, request: Message) -> list[Message]:
        return [self._call(self._live.read, {call: request})]

    def _read_settings(self) -> Message:
        (settings,) = self._read("settings", {})
        return settings
