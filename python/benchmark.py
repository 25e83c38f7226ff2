"""`pack` beside other packages, from an array to index arrays. It prints four tables in Markdown.

pip install seqpacker binpacking && python -I benchmark.py
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import binpacking
import numpy as np
import seqpacker
from numpy.typing import NDArray

import packlog

T = TypeVar("T")
ITEMS = 1_000_000
# binpacking takes quadratic time, so it gets only this many.
FEW = 5_000
# The lengths of texts are about log-normal. Each of these is the longest, the median and sigma.
TEXTS = [
    (2048, 400, 0.9),
    (8192, 400, 0.9),
    (8192, 1300, 0.9),
    (32768, 1800, 1.2),
    (32768, 6000, 0.8),
    (131072, 8103, 1.3),
]


def timed(work: Callable[[], T], runs: int = 7) -> tuple[float, T]:
    """The median of the milliseconds, and the last result."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times), result


def draw(
    rng: np.random.Generator, items: int, longest: int, median: float, sigma: float
) -> NDArray[np.int64]:
    return rng.lognormal(np.log(median), sigma, items).astype(np.int64).clip(1, longest)


def pack_flat(lengths: NDArray[np.int64], capacity: int, effort: int | None) -> object:
    return packlog.pack(lengths, capacity, effort=effort).flat()


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'| --- ' * len(names)}|")


def compare(name: str, lengths: NDArray[np.int64], capacity: int) -> None:
    """One long list, beside the fastest of seqpacker's methods and beside binpacking."""
    solver_ms = []

    def pack() -> packlog.Packed:
        packed = packlog.pack(lengths, capacity)
        solver_ms.append(1000 * packed._result["seconds"])
        return packed

    def peer(strategy: str) -> tuple[float, int]:
        packer = seqpacker.Packer(capacity=capacity, strategy=strategy)
        ms, (_, offsets) = timed(lambda: packer.pack_flat(lengths), 3)
        return ms, len(offsets) + 1

    bin_of_ms, _ = timed(lambda: pack().bin_of)
    rust_ms = statistics.median(solver_ms)
    flat_ms, (_, offsets) = timed(lambda: pack().flat())
    their_ms, their_bins = min(map(peer, ["obfd", "obfdp", "ffd", "bfd"]))
    few = dict(enumerate(lengths[:FEW].tolist()))
    slow_ms, _ = timed(lambda: binpacking.to_constant_volume(few, capacity), 1)
    few_ms, _ = timed(lambda: packlog.pack(few, capacity).named_bins)
    print(
        f"| {name} | {len(offsets) - 1} | {their_bins} | {flat_ms:.0f} | {their_ms / flat_ms:.1f}×"
        f" | {bin_of_ms / rust_ms:.2f}× | {flat_ms / rust_ms:.2f}× | {slow_ms / few_ms:.0f}× |"
    )


def steps(rng: np.random.Generator, items: int, capacity: int, median: int) -> None:
    """The lists of 300 training steps, each beside seqpacker's default and its plain First Fit."""
    rows = []
    for _ in range(300):
        lengths = draw(rng, items, capacity, median, 0.9)
        peers = [seqpacker.Packer(capacity=capacity, strategy=name) for name in ("obfd", "ffd")]
        works: list[Callable[[], object]] = [
            *(partial(peer.pack_flat, lengths) for peer in peers),
            *(partial(pack_flat, lengths, capacity, effort) for effort in (0, None)),
        ]
        rows.append([timed(work, 3)[0] for work in works])
    theirs, fastest, greedy, default = np.array(rows).T
    print(
        f"| {items} in {capacity} | {1000 * greedy.mean():.0f} | {theirs.sum() / greedy.sum():.1f}×"
        f" | {fastest.sum() / greedy.sum():.1f}× | {default.sum() / theirs.sum():.1f}×"
        f" | {(default / theirs).max():.0f}× |"
    )


def training(name: str, lengths: NDArray[np.int64], capacity: int) -> None:
    """What `bins_multiple` and `seed` cost."""
    plain_ms, plain = timed(lambda: packlog.pack(lengths, capacity))
    multiple_ms, multiple = timed(lambda: packlog.pack(lengths, capacity, bins_multiple=8))
    seed_ms, seeded = timed(lambda: packlog.pack(lengths, capacity, seed=1), 1)
    most = [np.bincount(packed.bin_of).max() for packed in (plain, seeded)]
    print(
        f"| {name} | {multiple_ms / plain_ms:.1f}× | {multiple.loads.min() / capacity:.0%}"
        f" | {most[0]} | {most[1]} | {seeded.num_bins - plain.num_bins} | {seed_ms:.0f} |"
    )


def greedy_costs(lengths: NDArray[np.int64], capacity: int, bins: int) -> list[int]:
    """Each length, longest first, goes to the cheapest bin with room, or else to a new one."""
    costs = [0] * bins
    loads = [0] * bins
    for length in sorted(lengths.tolist(), reverse=True):
        with_room = [bin for bin, load in enumerate(loads) if load + length <= capacity]
        if with_room:
            chosen = min(with_room, key=lambda bin: (costs[bin], loads[bin]))
        else:
            chosen = len(loads)
            costs.append(0)
            loads.append(0)
        costs[chosen] += length**2
        loads[chosen] += length
    return costs


def balance(rng: np.random.Generator, items: int, longest: int, bins: int | None) -> None:
    """The heaviest bin's sum of squares over the mean, in bins of 8,192."""
    rows = []
    for _ in range(30):
        lengths = draw(rng, items, longest, 400, 0.9)
        plain = packlog.pack(lengths, 8192, bins=bins)
        ms, even = timed(partial(packlog.pack, lengths, 8192, bins=bins, balance=lengths**2), 1)
        greedy = greedy_costs(lengths, 8192, plain.num_bins)
        heaviest = [np.bincount(each.bin_of, lengths**2).max() for each in (plain, even)]
        heaviest.append(max(greedy))
        mean = sum(greedy) / plain.num_bins
        extra_bins = len(greedy) - even.num_bins
        rows.append([*(cost / mean for cost in heaviest), extra_bins, ms])
    figures = " | ".join(f"{figure:.3f}" for figure in np.mean(rows, axis=0))
    print(f"| {items} up to {longest}, bins={bins} | {figures} |")


def import_ms() -> float:
    program = (
        "import numpy, time; start = time.perf_counter(); import packlog;"
        "print(1000 * (time.perf_counter() - start))"
    )
    command = [sys.executable, "-I", "-c", program]
    return statistics.median(float(subprocess.check_output(command)) for _ in range(7))


def main() -> None:
    rng = np.random.default_rng(1)
    tokens = [
        (f"around {median} in {longest}", draw(rng, ITEMS, longest, median, sigma), longest)
        for longest, median, sigma in TEXTS
    ]
    header(
        "a million items",
        "bins",
        "seqpacker's",
        "ms to `flat()`",
        "times as fast",
        "`bin_of` / Rust",
        "`flat()` / Rust",
        "times binpacking, at 5,000",
    )
    compare("20 to 100 in 150", rng.integers(20, 101, ITEMS), 150)
    compare("300 to 1,000 in 2,048", rng.integers(300, 1001, ITEMS), 2048)
    for case in tokens:
        compare(*case)
    header(
        "a million lengths",
        "time with a multiple of 8",
        "its lightest bin",
        "most in a bin",
        "with a seed",
        "its extra bins",
        "its ms",
    )
    for case in tokens:
        training(*case)
    header(
        "lengths",
        "µs at effort 0",
        "times as fast as OBFD",
        "as FFD",
        "the default, times OBFD's time",
        "at worst",
    )
    for items in (64, 256, 2000):
        for capacity, median in [(2048, 400), (8192, 400), (8192, 1300), (32768, 6000)]:
            steps(rng, items, capacity, median)
    header("lengths", "plain", "balanced", "greedy", "its extra bins", "ms")
    for items, longest, bins in [(256, 2048, None), (2000, 2048, None), (256, 8192, None)]:
        balance(rng, items, longest, bins)
    balance(rng, 80, 2048, 8)
    print(f"\nImporting adds {import_ms():.0f} ms to numpy's.")


if __name__ == "__main__":
    main()
