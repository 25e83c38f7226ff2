"""Each test runs on a `Packer` and on a `Client`."""

import gc
import os
import pickle
import random
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest

import packlog
from packlog import Bin, Item, Move, Placement


def test_items_come_and_go(make):
    live = make(capacity=64)
    answer = live.insert({"web": 24, "db": 48})
    assert answer.placements == [
        Placement(1, "web", 24, 1, False),
        Placement(2, "db", 48, 2, False),
    ]
    assert live.insert([16, Item(8, "cron")]).revision == 2
    assert live.insert({"web": 24}).placements == [live.locate("web")] == [live.locate(1)]
    live.remove(["web", 3])
    assert [placement.key for placement in live.packing()] == ["db", "cron"]
    size = live.size()
    assert (size.items, size["lower_bound"], dict(size)["revision"], live.capacity) == (2, 1, 4, 64)


def test_a_fleet(make):
    live = make(64, max_moves=0)
    live.insert([Item(24, "web", 1), Item(32, "db", 1, pinned=True), Item(8, "mail", 7)])
    preview = live.resize({"db": 48}, dry_run=True)
    assert preview.moves == live.resize({"db": 48}).moves == [Move(1, 1, 7, "web", 24)]
    with pytest.raises(packlog.Blocked, match="pinned"):
        live.drain(1)
    live.unpin("db")
    live.drain([1])
    assert Bin(1, 0, 0, 0, closed=True) in live.bins()
    live.reopen(1)
    live.pin(bins=7)
    assert all(placement.pinned for placement in live.packing(bin=7))
    live.remove(bins=[7])
    live.configure(slack=9, epsilon=0.5, max_moves="none")
    assert (live.size().items, live.size().slack) == (1, 9)


def test_the_moves_can_be_carried_out_and_a_repack_is_tight(make):
    live = make(150, slack=2)
    rng = random.Random(1)
    bins = {}
    for size in sorted(rng.randint(20, 100) for _ in range(400)):
        answer = live.insert([size])
        for move in answer.moves:
            assert bins[move.item] == move.source
            bins[move.item] = move.target
        bins[answer.placements[0].item] = answer.placements[0].bin
    assert bins == {placement.item: placement.bin for placement in live.packing()}
    assert len(live.repack(max_moves=3).moves) <= 3
    assert live.repack(effort=1).bins == live.size().lower_bound and live.size().moves > 0


def test_a_certificate_proves_the_bound(make):
    live = make(100)
    assert live.certificate() is None
    live.insert([34] * 300)
    proof = live.certificate()
    assert 300 * proof["steps"][-1]["weight"] / proof["bin_weight"] > 149


def test_decimals_and_resources(make):
    live = make("2.40")
    answer = live.insert({"a": Decimal("1.2"), "b": "0.05", "c": 1})
    assert [str(placement.size) for placement in answer.placements] == ["1.20", "0.05", "1.00"]
    assert live.insert([0.071], round_up=0.01).placements[0].size == Decimal("0.08")
    nodes = make({"cpu": "8.0", "memory": 64}, max_items=2)
    nodes.insert({"a": {"cpu": "0.5"}, "b": (1, 32), "c": {"memory": 1}})
    assert nodes.locate("a").size == {"cpu": Decimal("0.5"), "memory": 0}
    assert (nodes.size().bins, nodes.size().scarce) == (2, "max_items")


def test_retries_and_conditions(make):
    live = make(10)
    first = live.insert([4], request_id="once", expected_revision=0)
    assert live.insert([4], request_id="once", expected_revision=0) == first
    with pytest.raises(packlog.Invalid):
        live.insert([5], request_id="once")
    with pytest.raises(packlog.Stale):
        live.remove(1, expected_revision=0)
    with ThreadPoolExecutor(4) as threads:
        revisions = sorted(threads.map(lambda _: live.insert([3]).revision, range(40)))
    assert revisions == list(range(2, 42))


def test_a_refusal_names_its_cause_and_changes_nothing(make):
    live = make(10)
    live.insert({"a": 4})
    before = live.size()
    for error, words, attempt in [
        (packlog.AlreadyExists, '"a"', lambda: live.insert({"b": 1, "a": 5})),
        (packlog.NotFound, '"b"', lambda: live.remove(["a", "b"])),
        (packlog.NotFound, "bin 9", lambda: live.packing(bin=9)),
        (LookupError, "item 7", lambda: live.locate(7)),
        (ValueError, '"b"', lambda: live.insert({"b": 11})),
        (ValueError, '"b"', lambda: live.insert({"b": 0})),
        (ValueError, "no items", lambda: live.insert({})),
        (ValueError, "items[1] is -1", lambda: live.insert([1, -1])),
        (ValueError, "items[0] is past", lambda: live.insert([2**64])),
        (ValueError, "items[0] is finer", lambda: live.insert(["0.5"])),
        (ValueError, "a key", lambda: live.insert({"": 1})),
        (ValueError, "a key", lambda: live.remove("\ud800")),
        (ValueError, "a bin is -1", lambda: live.drain(-1)),
        (ValueError, "epsilon", lambda: live.configure(epsilon=2)),
        (TypeError, "round_up", lambda: live.insert([1.5])),
        (TypeError, "a key is 1", lambda: live.insert({1: 1})),
        (TypeError, "dryrun", lambda: live.remove("a", dryrun=True)),
        (ValueError, "capacity", lambda: make(0)),
    ]:
        with pytest.raises(error, match=re.escape(words)):
            attempt()
    assert live.size() == before


def test_a_resize_names_every_resource():
    live = packlog.Packer({"cpu": 8, "memory": 32})
    live.insert({"web": {"cpu": 2, "memory": 8}})
    with pytest.raises(packlog.Invalid, match="a size for each"):
        live.resize({"web": {"cpu": 4}})
    live.resize({"web": {"memory": 8, "cpu": 4}})
    assert live.locate("web").size == {"cpu": 4, "memory": 8}


def test_a_write_that_ctrl_c_interrupts_is_not_doubled_by_its_retry():
    rng = random.Random(1)
    live = packlog.Packer(2**40, slack=9999)
    live.insert([rng.randint(2**40 // 5, 2**40 // 20 * 7) for _ in range(6000)])
    # Python drops a Ctrl-C that meets a finalizer, such as that of an earlier test's connection.
    gc.collect()
    threading.Timer(0.02, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        live.repack(effort=2, request_id="once")
    assert live.size().revision == 2
    again = live.repack(effort=2, request_id="once")
    assert again.revision == live.size().revision == 2 and again.moves


def test_a_pickled_packer_goes_on_as_the_first_does():
    live = packlog.Packer({"cpu": "15.0", "memory": 150}, slack=1, max_moves=4)
    first = live.insert({"a": (1, 2)}, pin=True, request_id="first")
    for at in range(300):
        copy = pickle.loads(pickle.dumps(live))
        item = [(Decimal(20 + at // 4) / 10, 30)]
        assert copy.insert(item) == live.insert(item)
    assert copy.size() == live.size() and live.size().moves > 0
    assert copy.insert({"a": (1, 2)}, pin=True, request_id="first") == first


def test_a_field_that_the_proto_lacks_is_an_error(make):
    with pytest.raises(Exception, match="colour"):
        make(10)._write("insert", {"items": [{"size": 1, "colour": "red"}]}, {})


@pytest.mark.parametrize("dtype", [object, "string[pyarrow]", pd.ArrowDtype(pa.string())])
def test_an_index_of_text_names_the_items(make, dtype):
    sizes = pd.Series([24, 48], index=pd.Index(["web", "db"], dtype=dtype))
    live = make(capacity=64)
    assert [placed.key for placed in live.insert(sizes).placements] == ["web", "db"]
    assert sorted(packlog.pack(sizes, 64).named_bins) == [["db"], ["web"]]
    assert live.insert(pd.Series([5], index=[7])).placements[0].key is None


def test_a_packing_tells_its_revision(make):
    live = make(capacity=64)
    assert (live.packing(), live.packing().revision) == ([], 0)
    live.insert([1])
    live.insert([2])
    assert live.packing().revision == live.packing(bin=1).revision == 2


def test_an_insert_gives_all_its_items_a_bin_a_pin_and_tags(make):
    live = make(capacity=64)
    live.insert([Item(1, "a", tags="own"), Item(2, "b", bin=5)], bin=3, pin=True, tags="all")
    first, second = live.packing()
    assert (first.bin, first.pinned, sorted(first.tags)) == (3, True, ["all", "own"])
    assert (second.bin, second.pinned, second.tags) == (5, True, ["all"])
