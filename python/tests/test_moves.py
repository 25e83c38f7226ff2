"""Moves that take time, and reports of where the items are."""

import threading

import pytest

import packlog
from packlog import Item

HOSTS = {name: {"cpu": 8, "memory": 32} for name in "wxyz"}


def test_moves_run_at_once_and_each_is_reported(make):
    fleet = make(hosts=HOSTS, confirm=True, max_in_flight=3, max_moves=0)
    fleet.insert({key: (1, 1) for key in "abcdef"}, bin="x")
    assert len(fleet.drain("x").begun) == 3 and fleet.locate("a").moving_to_host
    together = threading.Barrier(3, timeout=30)
    tried = []

    def carry_out(flight):
        tried.append(flight.move.key)
        if flight.id <= 3:
            together.wait()
        if flight.move.key == "b":
            raise OSError("it will not stop")

    fleet.run_moves(carry_out, until_idle=True)
    assert sorted(tried) == [*"abbbcdef"] and not together.broken
    assert [each.key for each in fleet.packing(bin="x")] == ["b"]
    assert fleet.done(1).revision == fleet.size().revision
    assert fleet.done(fleet.move("b", "z").begun[0].id).drained == ["x"]


def test_a_report_is_taken_and_a_repack_is_limited_by_what_it_moves(make):
    fleet = make(hosts=HOSTS, max_moves=0, move_cost="memory")
    report = [Item((1, 20), "a", "x"), Item((4, 2), "b", "y"), Item((1, 10), "c", "z")]
    assert fleet.sync(report).differences.added == 3
    assert fleet.sync(report).revision == 1
    assert [move.key for move in fleet.repack(max_moved=5).moves] == ["b"]
    assert fleet.size().moved_sizes == (4, 2)
    with pytest.warns(UserWarning, match="use `move`") as warned:
        fleet.insert({"a": (1, 20)}, bin="w")
    assert warned[0].filename == __file__
    with pytest.raises(packlog.Invalid):
        fleet.sync([])
    assert fleet.sync([], yes=True).differences.removed == 3


def test_a_report_may_be_longer_than_one_message(make):
    fleet = make(capacity=100, max_moves=0)
    report = [Item(1, f"namespace/a-long-name-{n}", n // 100 + 1) for n in range(150_000)]
    assert fleet.sync(report, dry_run=True).differences.added == 150_000
    assert fleet.sync(report).differences.added == fleet.size().items == 150_000


def test_a_loss_restarts_what_fits_and_names_the_rest(make):
    fleet = make(hosts={"x": 8, "y": 8}, confirm=True, max_in_flight_per_host=1)
    fleet.insert([Item(2, "a", "x"), Item(6, "b", "x"), Item(4, "c", "y")])
    with pytest.warns(UserWarning, match='"b" is left with no host'):
        answer = fleet.lose_hosts("x")
    assert [each.key for each in answer.stranded] == ["b"]
    assert answer.begun[0].move.restart and fleet.locate("a").waiting
    fleet.run_moves(lambda flight: True, until_idle=True)
    assert fleet.locate("a").host == "y"


def test_a_fleet_stays_as_it_was_loaded_until_savings_have_a_budget(make):
    hosts = {f"h{number}": 10 for number in range(20)}
    fleet = make(hosts=hosts, move_budget=0.1)
    fleet.sync([Item(1, key=name, bin=name) for name in hosts])
    assert (fleet.size().bins, fleet.size().widened_by) == (20, "move_budget")
    fleet.configure(move_budget="none")
    assert fleet.size().bins <= 6
    with pytest.raises(packlog.Invalid, match="three decimals"):
        fleet.configure(move_budget=0.0001)
