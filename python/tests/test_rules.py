"""Tags, needs and rules."""

import pickle

import pytest

import packlog
from packlog import Host, Item, Rule

HOSTS = [Host(name, 10, labels={"zone": name[0]}) for name in ("a1", "a2", "b1")]


def test_an_item_with_tags_is_still_a_tuple_of_four():
    item = pickle.loads(pickle.dumps(Item(3, "db", tags="db prod")._replace(pinned=True)))
    assert (tuple(item), item.tags) == ((3, "db", None, True), ["db", "prod"])


def test_a_list_is_packed_under_rules_and_a_misspelt_label_warns():
    packed = packlog.pack_hosts([Item(1, tags="db")] * 2, HOSTS, rules=[Rule("db", 1, per="zone")])
    assert sorted(each.host[0] for each in packed.placements) == ["a", "b"]
    with pytest.warns(UserWarning, match="no host has the label") as warned:
        packlog.pack_hosts([Item(1, needs="zome!=a")], HOSTS)
    assert warned[0].filename == __file__


def test_rules_come_and_go_and_tell_why(make):
    rule = Rule("db", 1, per="zone")
    fleet = make(hosts=HOSTS, rules=[rule])
    fleet.insert({"one": 1, "two": 1}, tags="db")
    with pytest.raises(packlog.Blocked) as refusal:
        fleet.insert({"three": 1}, tags=["db"])
    fleet.insert([Item(1, "three", tags="db", needs="zone=a")], wait=True)
    assert refusal.value.blockers[0].rule == rule and fleet.rules() == [rule]
    why = fleet.why("three")
    assert [each.cause for each in why.blockers] == ["rule", "need"]
    assert why.item.needs == ["zone=a"] and "fits no other host" in fleet.why(bin="b1").text
    assert fleet.remove_rules("db").placed[0].key == "three"
    fleet.configure(max_moves=0)
    fleet.add_rules(Rule("db", 0))
    assert fleet.size().unsound == sum(each.unsound for each in fleet.bins()) > 0
