"""Packing a list once."""

import math
import os
import pickle
import random
import re
import signal
import threading
from decimal import Decimal
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from packlog import Packer, Stock, pack

# First Fit Decreasing takes three bins of 100.
SIZES = [44, 34, 22, 42, 36, 22]


def loads(packed, sizes):
    return [sum(sizes[place] for place in places) for places in packed.bins]


def test_the_views_of_a_packing_agree():
    sizes = np.random.default_rng(1).integers(20, 101, 5000)
    packed = pack(sizes, capacity=150)
    places, offsets = packed.flat()
    assert packed.optimal and packed.num_bins == packed.lower_bound == len(offsets) - 1
    assert sorted(places) == list(range(5000)) and max(loads(packed, sizes)) <= 150
    assert (packed.bin_of[places] == np.repeat(np.arange(packed.num_bins), np.diff(offsets))).all()
    assert [place for bin in packed.bins for place in bin] == places.tolist()


@pytest.mark.parametrize(
    "sizes",
    [
        *(np.array(SIZES, dtype=kind) for kind in [*"bBhHiIqQO", ">u2", ">i8"]),
        np.repeat(SIZES, 3)[::3],
        np.array(SIZES[::-1])[::-1],
        tuple(SIZES),
        [np.int8(size) for size in SIZES],
        [str(size) for size in SIZES],
        dict(zip("abcdef", SIZES, strict=True)),
        dict(enumerate(SIZES)).values(),
        pd.Series(SIZES, index=range(6, 0, -1)),
        pd.Series(SIZES, dtype="Int32"),
        pd.Series(SIZES, dtype="int64[pyarrow]"),
        pa.array(SIZES, pa.uint16()),
        pa.chunked_array([SIZES[:2], SIZES[2:]]),
    ],
)
def test_whatever_holds_the_sizes_gives_the_same(sizes):
    assert pack(sizes, 100).bins == pack(iter(SIZES), 100).bins
    assert loads(pack(sizes, 100), SIZES) == [100, 100]


@pytest.mark.parametrize("sizes", [[], {}, np.array([]), pd.Series([]), pa.array([], pa.int8())])
@pytest.mark.parametrize(
    "goal", [{"capacity": 9}, {"bins": 2}, {"stock": [9]}, {"capacity": [9, 9]}]
)
def test_nothing_takes_no_bins(sizes, goal):
    packed = pack(sizes, **goal)
    assert (packed.num_bins, packed.bins, packed.flat()[1].tolist()) == (0, [], [0])
    assert packed.optimal and "<svg" in packed.svg()


@pytest.mark.parametrize(
    ("sizes", "options", "words"),
    [
        ([1, -2], {}, "sizes[1] is -2"),
        (np.array([1, -2]), {"oversized": "skip"}, "sizes[1] is -2"),
        (np.array([1, -2]), {"round_up": 2}, "sizes[1] is -2"),
        ({"a": 1, "b": 101}, {}, "sizes['b'] is 101: above the capacity, 100"),
        ([1, 2**62 + 1], {}, "sizes[1] is 4611686018427387905: past 2^62"),
        ([1, 10**5000], {"oversized": "split"}, "sizes[1]"),
        (np.array([1, 2**64 - 1], dtype="u8"), {}, "sizes[1] is 18446744073709551615"),
        ([1.5, math.nan], {"round_up": 1}, "sizes[1] is nan"),
        ([1.5, math.inf], {"round_up": 1}, "sizes[1] is inf"),
        ([1.5, 1e300], {"round_up": 1}, "sizes[1]"),
        ([1, Decimal("1e999999999")], {}, "sizes[1]"),
        ([1, 2.0], {}, "sizes[1] is the float 2.0; give round_up"),
        (np.array([1.0]), {}, "round_up"),
        (pa.array([1, None]), {}, "sizes[1] is nan"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "sizes[1] is masked"),
        ([1, None], {}, "sizes[1] is None"),
        ([1, True], {}, "sizes[1] is True"),
        ([1, "ten"], {}, "sizes[1] is 'ten'"),
        ([[1, 2], [3]], {}, "sizes[0] is [1, 2]"),
        (np.ones((2, 2), int), {}, "shape (2, 2)"),
        (np.ones(2, "m8[s]"), {}, "sizes[0]"),
        ("12", {}, "give a list"),
        (None, {}, "give a list"),
        ([Fraction(1, n) for n in range(1, 99)], {}, "give round_up"),
        ([2**61], {"oversized": "split"}, "pieces"),
        ([1], {"capacity": 0}, "capacity is 0"),
        ([1], {"capacity": -5}, "capacity is -5"),
        ([1], {"capacity": 2**63}, "capacity is past"),
        ([1], {"capacity": None}, "exactly one"),
        ([1], {"stock": [2]}, "exactly one"),
        ([1], {"effort": 101}, "effort"),
        ([1], {"max_items": -1}, "max_items is -1"),
        ([1], {"round_up": 0}, "round_up is 0"),
        ([1], {"oversized": "drop"}, "oversized"),
        ([1], {"capacity": None, "stock": []}, "0 kinds"),
        ([6, 6], {"capacity": None, "stock": [Stock(10, count=1)]}, "not enough"),
        ([[1, 2], [3]], {"capacity": [5, 5]}, "sizes[1] is [3]"),
        ([{"a": 1, "b": 6}], {"capacity": {"a": 5, "b": 5}}, "sizes[0]['b'] is 6"),
        (pd.DataFrame({"a": [1]}), {"capacity": {"a": 5, "b": 5}}, "no column 'b'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(sizes, options, words):
    with pytest.raises((ValueError, TypeError), match=re.escape(words)):
        pack(sizes, **{"capacity": 100} | options)


def test_a_pandas_index_names_the_items():
    assert pack(pd.Series({"a": 60, "b": 40}), 100).named_bins == [["a", "b"]]


def test_decimals_and_fractions_are_exact():
    assert pack([Decimal("0.1"), Decimal("0.2")], "0.3").num_bins == 1
    assert pack([Fraction(1, 3)] * 3, 1).num_bins == 1
    assert pack([Fraction(1, 3)] * 3 + ["1e-15"], 1).num_bins == 2
    assert pack(np.array([1, 1]), 2.5, kerf=0.5).num_bins == 1


@pytest.mark.parametrize("step", ["0.01", "0.25", "3", "1e-9"])
@pytest.mark.parametrize("kind", ["f8", "f4", "f2"])
def test_floats_round_up_as_they_print(step, kind):
    rng = random.Random(1)
    sizes = [round(rng.uniform(0.5, 90), rng.choice([1, 2, 3, 15])) for _ in range(300)]
    sizes = np.array([*sizes, 0.07, 0.1 + 0.2], dtype=kind)
    packed = pack(sizes, bins=302, round_up=step)
    step = Fraction(step)
    expected = [math.ceil(Fraction(str(sizes[place])) / step) * step for place in packed.flat()[0]]
    assert packed.spans()[1].tolist() == expected


def test_what_is_too_long_is_skipped_or_split_on_request():
    skipped = pack([5, 25, 5], 10, oversized="skip")
    assert (skipped.bins, skipped.skipped, skipped.bin_of.tolist()) == ([[0, 2]], [1], [0, -1, 0])
    assert pack([25], 10, oversized="skip").skipped == [0]
    split = pack([5, 25, 20], 10, oversized="split")
    pieces = sorted(zip(split.flat()[0], *split.spans(), strict=True))
    assert pieces == [(0, 0, 5), (1, 0, 10), (1, 10, 10), (1, 20, 5), (2, 0, 10), (2, 10, 10)]
    assert split.num_bins == 5 and split.bin_of[0] == split.bin_of[1]


def test_each_option_of_the_command():
    assert pack([1] * 7, 100, max_items=3).num_bins == 3
    assert [pack([49, 49], 100, kerf=kerf).num_bins for kerf in (2, 3)] == [1, 2]
    assert pack(SIZES, 100, bins_multiple=3).num_bins == 3
    even = pack(SIZES, bins=3)
    assert (even.capacity, even.capacity_lower_bound, max(loads(even, SIZES))) == (70, 70, 70)
    stock = [Stock(2400, cost="12.50"), Stock(1210, count=1, cost=0), 9000]
    cut = pack([1200, 1190, 1200], stock=stock, kerf=3)
    assert (cut.cost, sorted(cut.bin_stock), cut.optimal) == (Decimal("12.5"), [0, 1], True)


def test_several_resources_come_as_rows_or_columns():
    rows = [(8, 16), (2, 48), (6, 48)]
    capacity = {"cpu": 10, "memory": 64}
    table = pd.DataFrame(rows, columns=list(capacity))[["memory", "cpu"]]
    for sizes in (rows, np.array(rows), table, pa.table(table), table.to_dict("records")):
        assert sorted(pack(sizes, capacity).bins) == [[0, 1], [2]]
    assert pack(table / [1, 3], capacity, round_up={"cpu": 0.5, "memory": 1}).num_bins == 2


def test_a_result_pickles_and_draws_itself_with_names_as_text():
    sizes = {"<b>&\x00": 60, "side": 40} | {f"shelf {n}": 100 for n in range(50)}
    packed = pickle.loads(pickle.dumps(pack(sizes, 100)))
    assert ["<b>&\x00", "side"] in packed.named_bins
    texts = list(ElementTree.fromstring(packed._repr_svg_()).itertext())
    assert texts[0] == "Packed: 52 items in 51 bins, optimal" and texts[-1] == "and 11 bins more"
    assert "<b>&  60" in ElementTree.fromstring(pack({"<b>&\x00": 60}, 100).svg()).itertext()


def test_other_threads_run_and_ctrl_c_stops_a_long_search():
    sizes = np.random.default_rng(1).integers(2**40 // 5, 2**40 // 20 * 7, 6000)
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        pack(sizes, 2**40, effort=100)


def test_a_size_of_zero_lands_in_a_bin():
    assert pack([0, 6, 0, 5], 10, max_items=2).loads.tolist() == [6, 5]
    assert pack([0, 25], 10, oversized="split").num_bins == 3


def test_truncating_keeps_as_much_as_fits():
    packed = pack([25, 4, 6], 10, oversized="truncate")
    assert packed.loads.tolist() == [10, 10]
    assert packed.spans()[1].tolist() == [10, 4, 6]


def test_loads_are_in_the_callers_numbers():
    assert pack(["1.5", "2.25"], 4).loads.tolist() == [Fraction(15, 4)]
    assert pack([(1, 2), (3, 4)], (9, 9)).loads.tolist() == [[4, 6]]


def test_an_arrow_column_of_lists_stands_for_their_lengths():
    rows = [[7] * 6, [], [7] * 5, [7] * 4]
    columns = [
        pa.array(rows),
        pa.chunked_array([rows[:1], rows[1:]], pa.large_list(pa.int32())),
        pd.Series(rows, dtype=pd.ArrowDtype(pa.list_(pa.int64()))),
    ]
    for column in columns:
        assert sorted(pack(column, 10).loads.tolist()) == [5, 10]
    with pytest.raises(ValueError, match=r"sizes\[1\] is null"):
        pack(pa.array([[1], None]), 10)


def test_a_bad_effort_is_told_the_true_range():
    for effort in (-1, 101):
        with pytest.raises(ValueError, match="from 0 to 100"):
            pack([1], 10, effort=effort)
    assert pack([44, 34, 22, 42, 36, 22], 100, effort=0).num_bins == 3
    assert Packer(10).repack(effort=0).moves == []


def test_a_seed_and_a_balance_keep_the_number_of_bins():
    lengths = np.random.default_rng(1).lognormal(6, 0.9, 400).astype(int).clip(1, 2048)
    plain = pack(lengths, 8192)
    first = pack(lengths, 8192, seed=1)
    second = pack(lengths, 8192, seed=2)
    assert plain.num_bins == first.num_bins == second.num_bins
    assert sorted(first.bins) != sorted(second.bins)
    for bins in (None, 32):
        packed = pack(lengths, 8192, bins=bins, balance=lengths**2 / 1e6)
        costs = np.bincount(packed.bin_of, lengths**2)
        assert packed.num_bins == (bins or plain.num_bins) and packed.loads.max() <= 8192
        assert costs.max() < 1.01 * costs.mean()
    with pytest.raises(ValueError, match="8 bins of this capacity cannot hold"):
        pack(lengths, 8192, bins=8)
    with pytest.raises(ValueError, match=r"the balance of sizes\['b'\]"):
        pack({"a": 1, "b": 2}, 9, balance={"a": 5})
