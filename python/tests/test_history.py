"""The questions to a log, and how many more items fit."""

import time
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pytest

import packlog

HOSTS = [packlog.Host(name, 10, cost="1.50") for name in "ab"]


def test_fit_counts_and_tells_what_stops_the_next(make):
    packing = make(hosts=HOSTS)
    packing.insert({"db": 4})
    fit = packing.fit(3)
    assert (fit.fits, fit.in_bins_in_use, fit.blockers[0].cause) == (5, 2, "resource")
    assert packing.fit(10, priority=1).displaced == 1 and packing.size().items == 1


def test_a_history_outlives_its_item_and_times_stand_for_revisions(serve):
    with packlog.Client(serve().address, "fleet") as client:
        client.create(hosts=HOSTS)
        client.insert({"db": 4}, bin="a")
        time.sleep(0.01)
        client.drain("a")
        client.remove("db")
        inserted, moved, removed = client.history("db")
        assert (inserted.size, moved.cause, moved.from_host, removed.from_host) == (
            4,
            "drain",
            "a",
            "b",
        )
        assert client.history(bin="b", since=moved.time) == [moved, removed]
        assert (
            client.revision_at(inserted.time) == 1 and next(client.log(moved.time)).cause == "drain"
        )
        with pytest.raises(packlog.Invalid, match="time zone"):
            client.history("db", since=moved.time.replace(tzinfo=None))

        client.insert({"web": 1})
        assert client.trim(timedelta(0)) == client.history("web").oldest_revision == 4
        (month,) = client.cost("month")
        assert month.cost == Decimal("1.50") and month.start <= datetime.now(timezone.utc)
