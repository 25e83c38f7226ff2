"""The loop behind `run_moves`: it carries out the moves that a store has begun.

Each round starts a thread for every move in flight that has none, waits for one to end, and reports
those that have. A report lets the store begin further moves, which the next round finds.
"""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Protocol

from ._records import Flight

# As many as a store can have in flight. A thread is started only when none is idle.
WORKERS_MAX = 10_000


class Store(Protocol):
    """What the loop needs of a `Packer` or a `Client`."""

    def moves(self) -> list[Flight]: ...

    def done(self, moves: list[int]) -> object: ...

    def failed(self, moves: list[int]) -> object: ...


def run(
    store: Store,
    carry_out: Callable[[Flight], object],
    until_idle: bool,
    stop: threading.Event,
    poll: float,
) -> None:
    # By the move's id. Each tells in the end whether its item has arrived.
    running: dict[int, Future[bool]] = {}
    with ThreadPoolExecutor(WORKERS_MAX) as workers:
        while running or not stop.is_set():
            if not stop.is_set():
                for flight in store.moves():
                    if flight.id not in running:
                        running[flight.id] = workers.submit(_has_arrived, carry_out, flight)
            if running:
                wait(running.values(), poll, FIRST_COMPLETED)
                _report_ended(store, running)
            elif until_idle:
                return
            else:
                stop.wait(poll)


def _has_arrived(carry_out: Callable[[Flight], object], flight: Flight) -> bool:
    try:
        return carry_out(flight) is not False
    except Exception:
        logging.getLogger("packlog").exception("move %d has failed", flight.id)
        return False


def _report_ended(store: Store, running: dict[int, Future[bool]]) -> None:
    """Takes the moves that have ended out of `running`, and tells the store how they did."""
    ended = [move for move, future in running.items() if future.done()]
    arrived = []
    stayed = []
    for move in ended:
        if running.pop(move).result():
            arrived.append(move)
        else:
            stayed.append(move)
    if arrived:
        store.done(arrived)
    if stayed:
        store.failed(stayed)
