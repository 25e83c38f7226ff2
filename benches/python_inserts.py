"""The time of one insert as a Python program sees it, for each hard case beside its plain one.

pip install ./python && python -I benches/python_inserts.py
"""

import random
import time
from collections.abc import Sequence

import packlog

# Cores and GiB. A host costs 30 for a core and 4 for a GiB, give or take a tenth.
SHAPES = [(64, 256), (32, 256), (32, 64), (16, 64)]
MILLION = 1_000_000


def microseconds(packer: packlog.Packer, items: Sequence[packlog.Item]) -> float:
    start = time.process_time()
    for item in items:
        packer.insert([item])
    return (time.process_time() - start) * MILLION / len(items)


def draw_hosts(rng: random.Random, count: int) -> list[packlog.Host]:
    costs = [(cpu * 30 + memory * 4) * rng.randrange(90, 110) // 100 for cpu, memory in SHAPES]
    hosts = []
    for number in range(count):
        cpu, memory = SHAPES[number % 4]
        capacity = {"cpu": cpu * 1000, "memory": memory * 1024}
        labels = {"zone": "abc"[number % 3]}
        hosts.append(packlog.Host(f"m{number}", capacity, cost=costs[number % 4], labels=labels))
    return hosts


def draw_sizes(rng: random.Random, hosts: int, count: int) -> list[tuple[int, int]]:
    """Jobs that need about two thirds of the hosts."""
    mean_cpu = 36_000 * hosts / 1.5 / count
    sizes = []
    for _ in range(count):
        cpu = min(int(mean_cpu * 0.73 * 2 ** rng.uniform(-2.8, 2.2) / 50) + 1, 300) * 50
        sizes.append((cpu, min(cpu * rng.choice([1, 2, 4, 4, 8]), 60_000)))
    return sizes


def row(work: str, hard: float, plain: float) -> None:
    print(f"| {work} | {hard:.0f} | {plain:.0f} | {hard / plain:.1f} |", flush=True)


def mixed_fleet(rng: random.Random, host_count: int, count: int) -> None:
    hosts = draw_hosts(rng, host_count)
    sizes = draw_sizes(rng, host_count, count)
    items = [packlog.Item(size) for size in sizes]
    plain = microseconds(packlog.Packer(capacity={"cpu": 64_000, "memory": 262_144}), items)
    row(
        f"{host_count} hosts, {count} items",
        microseconds(packlog.Packer(hosts=hosts), items),
        plain,
    )
    replicas = [packlog.Item(sizes[at // 3], tags=[f"service{at // 3}"]) for at in range(count)]
    ruled = packlog.Packer(hosts=hosts, rules=[packlog.Rule("*", 1, per="zone")])
    row("the same in three zones", microseconds(ruled, replicas), plain)


def equal_bins(rng: random.Random) -> None:
    def between(least: int, most: int, count: int) -> list[packlog.Item]:
        return [packlog.Item(rng.randint(least, most)) for _ in range(count)]

    uniform = microseconds(packlog.Packer(capacity=150), between(20, 100, 100_000))
    sixths = between(MILLION // 6 - 300, MILLION // 6 + 900, 100_000)
    row(
        "just around 1/6, beside uniform",
        microseconds(packlog.Packer(capacity=MILLION), sixths),
        uniform,
    )
    narrow = between(200_000, 350_000, 20_000)
    endless = packlog.Packer(hosts=[packlog.Host("node", {"size": MILLION}, count="any")])
    plain = microseconds(packlog.Packer(capacity=MILLION), narrow)
    row("narrow, on one endless kind", microseconds(endless, narrow), plain)


def main() -> None:
    rng = random.Random(1)
    print(
        "| work | µs an insert | µs in the plain case | times as long |\n| --- | --- | --- | --- |"
    )
    for host_count, count in [(300, 2000), (300, 10_000), (2000, 6000), (2000, 20_000)]:
        mixed_fleet(rng, host_count, count)
    equal_bins(rng)


if __name__ == "__main__":
    main()
