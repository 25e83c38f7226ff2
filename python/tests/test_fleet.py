"""Hosts, with a store and without."""

from decimal import Decimal

import numpy as np
import pytest

import packlog
from packlog import Host, Item

HOSTS = [
    Host("own", {"cpu": 8, "memory": 32}, cost=0, labels={"zone": "a"}),
    Host("small", {"cpu": 4, "memory": 16}, count="any", cost="0.19"),
    Host("large", {"cpu": 16, "memory": 64}, count=2, cost="0.68"),
]


def test_a_list_is_packed_onto_the_cheapest_hosts():
    packed = packlog.pack_hosts({"db": (6, 24), "web": (Decimal("3.5"), 2)}, HOSTS)
    assert [each.host for each in packed.placements] == ["own", "small#1"]
    assert (packed.cost, packed.hosts) == (Decimal("0.19"), 2)
    with pytest.raises(packlog.Blocked) as refusal:
        packlog.pack_hosts([(17, 1)], HOSTS)
    assert refusal.value.blockers[0][:3] == ("resource", "cpu", 4)
    partly = packlog.pack_hosts([9, 4], {"a": 5}, partial=True)
    assert [each.item for each in partly.unplaced] == [1]


def test_the_rows_of_an_array_are_sizes_for_hosts_too():
    packed = packlog.pack_hosts(np.array([[6, 24], [3, 2]]), HOSTS)
    assert packed == packlog.pack_hosts([(6, 24), (3, 2)], HOSTS)
    with pytest.raises(packlog.Invalid, match="a size for each"):
        packlog.pack_hosts([(6,)], HOSTS)


def test_a_plan_lists_its_moves_by_host():
    plan = packlog.plan([Item((6, 24), "db", "large#2"), Item((1, 1), "x", "small#1", True)], HOSTS)
    assert [(move.key, move.source_host, move.target_host) for move in plan.moves] == [
        ("db", "large#2", "own")
    ]
    assert plan.cost_before == Decimal("0.87")
    assert plan.cost == Decimal("0.19")
    assert plan.freed == ["large#2"]
    assert plan.kept[1].because == '"x" is pinned'


def test_hosts_come_change_and_go(make):
    fleet = make(hosts=HOSTS[:1], headroom="10%")
    assert fleet.insert({"db": (6, 24)}).placements[0].host == "own"
    with pytest.raises(packlog.Blocked) as refusal:
        fleet.insert({"web": (2, 2)})
    assert refusal.value.blockers[0].text == "1 host has enough cpu only in the headroom"
    assert fleet.insert({"web": (2, 2)}, wait=True).placements[0].waiting
    assert [each.key for each in fleet.waiting()] == ["web"]
    (placed,) = fleet.add_hosts(HOSTS[1:]).placed
    assert (placed.key, placed.host) == ("web", "small#1")
    assert fleet.set_host("small", cost="0.2", labels={"zone": "b"}).costs.cost == Decimal("0.2")
    assert fleet.lose_hosts("own").placed[0].host == "large#1"
    move = fleet.drain("small#1").moves[0]
    assert move.target_host == "large#1" and "target_host='large#1'" in repr(move)
    fleet.remove_hosts(["small"])
    ((host, bins),) = fleet.hosts()
    assert host == HOSTS[2]._replace(cost=Decimal("0.68"), labels={})
    assert (bins[0].host, bins[0].items) == ("large#1", 2)
    assert (fleet.size().cost, fleet.size().cost_decimals) == (68, 2)
    assert len(fleet.packing(bin="large#1")) == 2


def test_more_hosts_than_one_message_holds_are_added_at_once(make):
    fleet = make(hosts={"first": 10})
    labels = {"note": "x" * 400}
    assert fleet.add_hosts(Host(f"m{n}", 10, labels=labels) for n in range(12_000)).revision == 1
    assert len(fleet.hosts()) == 12_001
