"""The form in which a program gets each kind of event."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
from google.protobuf import descriptor_pb2

import grpc
import packlog
from packlog import Event, Item, Move, Rule, _proto

Field = descriptor_pb2.FieldDescriptorProto


def events_of(client, answer):
    """Those of one write, by kind."""
    commit = next(client.log(answer.revision))
    return {event.kind: event for event in commit.events}


def test_the_events_of_equal_bins(serve):
    client = packlog.Client(serve("--capacity", "6.4").address)
    inserted = events_of(client, client.insert([Item("2.4", "web", 1), Item(1, bin=2)]))
    assert inserted["inserted"] == Event("inserted", 2, None, 1, 2)
    resized = events_of(client, client.resize({"web": "0.5"}))
    assert resized["resized"] == Event("resized", 1, size=Decimal("0.5"))
    assert events_of(client, client.pin("web"))["pinned"] == Event("pinned", 1)
    drained = events_of(client, client.drain(2))
    assert drained["repacked"] == Event("repacked", moves=[Move(2, 2, 1)])
    assert drained["closed"] == Event("closed", bin=2)
    assert events_of(client, client.configure(slack=7))["configured"].details["slack"] == 7
    assert events_of(client, client.remove(2))["removed"] == Event("removed", 2)


def test_the_events_of_hosts(serve):
    client = packlog.Client(serve().address, "fleet")
    client.create(hosts={name: {"cpu": 8, "memory": 32} for name in "xy"}, confirm=True)
    inserted = events_of(client, client.insert({"db": (1, 2)}, bin="x", tags="db"))["inserted"]
    size = {"cpu": 1, "memory": 2}
    assert inserted == Event("inserted", 1, "db", size, 1, details={"tags": ["db"]})
    rule = {"tag": "db", "max": 1, "per": "", "beside": "", "together": False, "soft": False}
    assert events_of(client, client.add_rules(Rule("db", 1)))["rule_set"].details == rule
    drained = events_of(client, client.drain("x"))
    assert drained["draining"] == Event("draining", bin=1)
    move = {"move": 1, "item": 1, "from": 1, "to": 2}
    assert drained["began"] == Event("began", 1, details=move)
    assert events_of(client, client.done(1))["done"] == Event("done", 1, details=move)
    with pytest.warns(UserWarning, match="no host"):
        lost = events_of(client, client.lose_hosts("y"))
    assert lost["draining"] == Event("draining", bin=2, details={"lost": True})


def later_classes():
    """The messages of a `.proto` with three more kinds of event."""
    (file,) = descriptor_pb2.FileDescriptorSet.FromString(_proto.COMPILED).file
    (event,) = (message for message in file.message_type if message.name == "Event")
    as_a_kind = {"oneof_index": 0, "type": Field.TYPE_MESSAGE}
    event.field.add(name="shrunk", number=900, type_name=".packlog.v1.Resized", **as_a_kind)
    event.field.add(name="sought", number=901, type_name=".packlog.v1.Found", **as_a_kind)
    event.field.add(name="noted", number=902, type=Field.TYPE_STRING, oneof_index=0)
    _service, classes = _proto.load(file)
    return classes


@pytest.fixture
def later_server():
    """The address of a server whose log is one commit, with the events of `later_classes`."""
    events = [
        {"shrunk": {"item": 7, "size": 25}},
        {"sought": {"index": 1, "item": 7, "bin": 2}},
        {"noted": "hello"},
    ]
    commit = later_classes()["packlog.v1.Commit"]
    log = [commit(events=events).SerializeToString()]
    store = _proto.encoded("StoreInfo", {"settings": {"capacity": 100, "decimals": 1}})
    handlers = {
        "GetStore": grpc.unary_unary_rpc_method_handler(lambda *_: store),
        "Log": grpc.unary_stream_rpc_method_handler(lambda *_: iter(log)),
    }
    service = grpc.method_handlers_generic_handler("packlog.v1.PackingService", handlers)
    server = grpc.server(ThreadPoolExecutor(1), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    yield f"127.0.0.1:{port}"
    server.stop(None)


def test_a_new_kind_of_event_needs_only_the_compiled_proto(later_server, monkeypatch):
    monkeypatch.setattr(_proto, "CLASSES", later_classes())
    (commit,) = packlog.Client(later_server).log()
    assert commit.events == [
        Event("shrunk", item=7, size=Decimal("2.5")),
        Event("sought", item=7, bin=2, details={"index": 1, "item": 7, "bin": 2}),
        Event("noted", details={"noted": "hello"}),
    ]


def test_a_follower_stops_at_a_kind_that_its_proto_lacks(later_server):
    with pytest.raises(packlog.Unsupported, match="upgrade"):
        next(packlog.Client(later_server).follow())
