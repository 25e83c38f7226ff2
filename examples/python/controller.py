"""Follows a store's log, and carries out each step on hosts that refuse to be overfilled.

The hosts are simulated by a SQLite file. Where the store's moves are confirmed, they run side by side.

    pip install "../../python[client]"
    python controller.py 127.0.0.1:50051 hosts.db

It can be killed at any moment. It notes each step once that is done, so after a restart it repeats
at most one, and every step is safe to repeat.
"""

import json
import sqlite3
import sys
import threading
from collections.abc import Callable, Iterator
from functools import partial

import packlog

# The bin of an item that waits for a host.
NO_HOST = 0


class Hosts:
    """Stands in for real machines. A job runs on one host, or on two while it moves."""

    def __init__(self, file: sqlite3.Connection) -> None:
        self.file = file
        file.execute("CREATE TABLE IF NOT EXISTS jobs (host, item, size, PRIMARY KEY (host, item))")
        file.execute("CREATE INDEX IF NOT EXISTS by_item ON jobs (item)")
        # The hosts of a kind have the ids after its own, and a store without hosts has one kind.
        file.execute("CREATE TABLE IF NOT EXISTS kinds (id PRIMARY KEY, capacity)")

    def add(self, kind: int, capacity: list[int]) -> None:
        self.file.execute("REPLACE INTO kinds VALUES (?, ?)", (kind, json.dumps(capacity)))

    def run(self, item: int, host: int, size: list[int]) -> None:
        if host != NO_HOST and not self.has_room(host, item, size):
            raise SystemExit(f"host {host} has no room for item {item}")
        self.note(item, host, size)

    def has_room(self, host: int, item: int, size: list[int]) -> bool:
        """Whether the item would fit at this size, beside the host's other jobs."""
        query = "SELECT size FROM jobs WHERE host = ? AND item <> ?"
        others = [json.loads(other) for (other,) in self.file.execute(query, (host, item))]
        loads = [sum(parts) for parts in zip(size, *others, strict=True)]
        query = "SELECT capacity FROM kinds WHERE id <= ? ORDER BY id DESC"
        (capacity,) = self.file.execute(query, (host,)).fetchone()
        return all(load <= most for load, most in zip(loads, json.loads(capacity), strict=True))

    def note(self, item: int, host: int, size: list[int]) -> None:
        self.file.execute("REPLACE INTO jobs VALUES (?, ?, ?)", (host, item, json.dumps(size)))

    def keep_only(self, item: int, host: int | None) -> None:
        self.file.execute("DELETE FROM jobs WHERE item = ? AND host IS NOT ?", (item, host))

    def move(self, item: int, host: int) -> None:
        """The job starts on its new host before it stops on the old one."""
        (size,) = self.file.execute("SELECT size FROM jobs WHERE item = ?", (item,)).fetchone()
        self.run(item, host, json.loads(size))
        self.keep_only(item, host)

    def observe(self, item: int, host: int, size: list[int]) -> None:
        """A report tells how the hosts are already."""
        self.note(item, host, size)
        self.keep_only(item, host)

    def resize(self, item: int, size: list[int]) -> None:
        hosts = self.file.execute("SELECT host FROM jobs WHERE item = ?", (item,)).fetchall()
        for (host,) in hosts:
            self.run(item, host, size)


class Controller:
    """One thread follows the log, and others carry out confirmed moves. They take turns."""

    def __init__(self, address: str, path: str) -> None:
        self.client = packlog.Client(address)
        self.turn = threading.Condition()
        self.file = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        self.file.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
            "CREATE TABLE IF NOT EXISTS progress AS SELECT 0 AS revision, 0 AS steps"
        )
        self.hosts = Hosts(self.file)
        # The next commit to carry out.
        self.revision = 0
        # The ids of the moves whose end the log has told.
        self.ended: set[int] = set()
        created = next(self.client.log()).events[0]
        settings = created.details or {}
        self.resources = settings["resources"] or [settings]
        self.hosts.add(0, [resource["capacity"] for resource in self.resources])

    def units(self, amount: object) -> list[int]:
        """An event's size in the whole units in which the log states capacities."""
        sizes = list(amount.values()) if isinstance(amount, dict) else [amount]
        return [
            int(size * 10 ** each["decimals"])
            for size, each in zip(sizes, self.resources, strict=True)
        ]

    def steps(self, event: packlog.Event) -> Iterator[Callable[[], None]]:
        """Pins, proofs, plans and settings ask nothing of a host. A closed one may be switched off."""
        hosts = self.hosts
        details = event.details or {}
        match event.kind:
            case "host_set":
                yield partial(hosts.add, details["id"], details["capacity"])
            case "inserted":
                yield partial(hosts.run, event.item, event.bin, self.units(event.size))
            case "reported":
                yield partial(hosts.observe, event.item, event.bin, self.units(event.size))
            case "placed":
                yield partial(hosts.move, event.item, event.bin)
            case "displaced":
                yield partial(hosts.move, event.item, NO_HOST)
            case "repacked":
                for move in event.moves:
                    yield partial(hosts.move, move.item, move.target)
            case "resized":
                yield partial(hosts.resize, event.item, self.units(event.size))
            case "removed":
                yield partial(hosts.keep_only, event.item, None)
            case "done" | "failed" | "cancelled":
                self.ended.add(details["move"])
                ends_on = details["to"] if event.kind == "done" else details["from"]
                yield partial(hosts.move, event.item, ends_on)

    def carry_out(self, flight: packlog.Flight) -> None:
        """A move may need room that an earlier commit has freed, so the log comes first."""
        revision = self.client.size().revision
        with self.turn:
            self.turn.wait_for(lambda: self.revision > revision)
            if flight.id not in self.ended:
                self.hosts.move(flight.move.item, flight.move.target)

    def apply(self, commit: packlog.Commit) -> None:
        """Takes those of a commit's steps that are not noted as done."""
        steps = [step for event in commit.events for step in self.steps(event)]
        (done,) = self.file.execute("SELECT steps FROM progress").fetchone()
        for step in steps[done:]:
            step()
            self.file.execute("UPDATE progress SET steps = steps + 1")
        self.revision = commit.revision + 1
        self.file.execute("UPDATE progress SET revision = ?, steps = 0", (self.revision,))

    def run(self) -> None:
        (self.revision,) = self.file.execute("SELECT revision FROM progress").fetchone()
        threading.Thread(target=self.client.run_moves, args=[self.carry_out], daemon=True).start()
        for commit in self.client.follow(self.revision):
            with self.turn:
                self.apply(commit)
                self.turn.notify_all()
            print(f"revision {commit.revision}: {commit.bins} hosts in use", flush=True)


if __name__ == "__main__":
    Controller(sys.argv[1], sys.argv[2]).run()
