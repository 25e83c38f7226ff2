"""Fleets that are paid for."""

import pickle

import pytest

import packlog
from packlog import Host, Item, Rule

HOSTS = [Host(name, {"cpu": 10}, cost=0, labels={"rack": name[0]}) for name in ("a1", "a2", "b1")]


def test_a_rule_is_still_a_tuple_of_four():
    rule = pickle.loads(pickle.dumps(Rule("shop", together=True)._replace(per="rack", soft=True)))
    assert (tuple(rule), rule.together, rule.soft) == (("shop", 0, "rack", None), True, True)
    with pytest.raises(TypeError, match="max"):
        Rule("shop")


def test_a_store_keeps_room_for_a_rack_and_loses_it(make):
    fleet = make(hosts=HOSTS, survive="rack", overcommit={"cpu": 2})
    fleet.insert([5, 5, 5, 5])
    with pytest.raises(packlog.Blocked, match="not survive the loss of rack"):
        fleet.insert([1])
    size = fleet.size()
    assert (size.survives, size.weakest, size.fullest_millionths) == (True, None, 500_000)
    for _retry in range(2):
        with pytest.warns(UserWarning, match="would not survive"):
            assert not fleet.lose_hosts(where={"rack": "a"}, request_id="once").stranded
    assert fleet.size().weakest == "b"


def test_a_higher_item_displaces_a_lower_one(make):
    fleet = make(hosts={"only": 10})
    fleet.insert({"batch": 8}, priority=-1)
    with pytest.warns(UserWarning, match="displaced"):
        (displaced,) = fleet.insert([Item(6, "db", priority=3)]).displaced
    assert (displaced.key, displaced.priority, fleet.size().displaced) == ("batch", -1, 1)


def test_a_plan_evens_out_hosts_that_cost_nothing():
    plan = packlog.plan([Item(1, bin="a1")] * 6, HOSTS)
    assert (len(plan.moves), plan.fullest, plan.fullest_lower_bound) == (4, 0.2, 0.2)
