"""A program against the Python package of 0.2.0, given a server's address. It is never edited.

It uses what a careless change would break: arguments by place, tuples that are unpacked or compared,
and results that are taken for plain lists.
"""

import pickle
import sys
from decimal import Decimal

import packlog
from packlog import Answer, Bin, Item, Move, Placement

packed = packlog.pack([44, 34, 22, 42, 36, 22], 100, 3, 1)
assert (packed.num_bins, packed.lower_bound, packed.optimal, packed.skipped) == (2, 2, True, [])
places, offsets = pickle.loads(pickle.dumps(packed)).flat()
assert sorted(places) == list(range(6)) and list(offsets) == [0, 3, 6] and "<svg" in packed.svg()
named = packlog.pack({"a": 12.5, "b": 30.25, "c": 41.0}, bins=2, round_up=0.01)
assert sorted(map(sorted, named.named_bins)) == [["a", "b"], ["c"]]
stock = [packlog.Stock(2400, None, 12), packlog.Stock(1210, 1, 0)]
assert packlog.pack([1200, 1190, 1200], stock=stock, kerf=3).cost == 12
assert packlog.pack([(8, 16), (2, 48), (6, 48)], {"cpu": 10, "memory": 64}).num_bins == 2
assert sorted(packlog.pack([25], 10, oversized="split").spans()[1]) == [5, 10, 10]

client = packlog.Client(sys.argv[1], "python")
client.create("6.4")
for live in (packlog.Packer("6.4"), client):
    answer = live.insert([Item("2.4", "web", 1, True), Item(4, "db", 2)], request_id="r")
    web = Placement(1, "web", Decimal("2.4"), 1, True)
    assert answer == Answer(1, 2, [web, (2, "db", 4, 2, False)], [], 2)
    assert live.insert([Item("2.4", "web", 1, True), Item(4, "db", 2)], request_id="r") == answer
    revision, bins, placements, moves, peak_bins = live.drain(2, expected_revision=1)
    assert (revision, bins, moves) == (2, 1, [Move(2, 2, 1, "db", 4)])
    assert live.bins() == [Bin(1, Decimal("6.4"), 2, 1, False), (2, 0, 0, 0, True)]
    assert live.packing()[:1] + live.packing(bin=1)[:1] == [web, live.locate("web")]
    assert isinstance(live.packing(), list) and live.capacity == Decimal("6.4")
    live.reopen([2]), live.unpin("web"), live.pin(bins=1), live.resize({"db": 1})
    live.configure(epsilon="0.1", slack=2, max_moves="none"), live.repack(effort=1, max_moves=3)
    assert live.remove([1], dry_run=True).revision == live.size().revision == 8
    assert dict(live.size())["items"] == 2 and live.certificate() is None
    for kind, call in [
        (packlog.NotFound, lambda live: live.remove("absent")),
        (packlog.AlreadyExists, lambda live: live.insert({"db": 2})),
        (packlog.Stale, lambda live: live.remove("db", expected_revision=1)),
        (packlog.Blocked, lambda live: live.drain(1)),
        (ValueError, lambda live: live.insert([7])),
    ]:
        try:
            call(live)
            raise AssertionError(f"{kind} is not raised")
        except kind as error:
            assert isinstance(error, packlog.Error)

revision, time, hash, request_id, bins, lower_bound, bound, slack, events = next(client.follow(1))
kind, item, key, size, bin, pinned, moves, details = events[0]
assert (request_id, kind, key) == ("r", "inserted", "web") and len(list(client.log())) == 9
assert client.trim(3) == 3 and client.audit()["ok"] and "python" in client.stores()
client.drop(), client.close()
