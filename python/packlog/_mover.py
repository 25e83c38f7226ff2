"""The loop that carries out a store's moves."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import TYPE_CHECKING

from ._records import Flight

if TYPE_CHECKING:
    from ._live import Packing

# As many as a store can have in flight. A thread is started only when none is idle.
WORKERS_MAX = 10_000


def _has_arrived(carry_out: Callable[[Flight], object], flight: Flight) -> bool:
    try:
        return carry_out(flight) is not False
    except Exception:
        logging.getLogger("packlog").exception("move %d has failed", flight.id)
        return False


def run(
    packing: "Packing",
    carry_out: Callable[[Flight], object],
    until_idle: bool,
    stop: threading.Event,
    poll: float,
) -> None:
    running: dict[int, Future[bool]] = {}
    with ThreadPoolExecutor(WORKERS_MAX) as workers:
        while running or not stop.is_set():
            for flight in [] if stop.is_set() else packing.moves():
                if flight.id not in running:
                    running[flight.id] = workers.submit(_has_arrived, carry_out, flight)
            if not running:
                if until_idle:
                    return
                stop.wait(poll)
                continue
            ended, _ = wait(running.values(), poll, FIRST_COMPLETED)
            results = {move: future.result() for move, future in running.items() if future in ended}
            for report, arrived in ((packing.done, True), (packing.failed, False)):
                if moves := [move for move, result in results.items() if result is arrived]:
                    report(moves)
            running = {move: future for move, future in running.items() if move not in results}
