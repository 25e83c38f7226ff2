"""Makes the calls that 0.2.0 added, through stubs from that release's .proto. It is never edited."""

import sys

import grpc
from packlog.v1 import packlog_pb2 as pb
from packlog.v1.packlog_pb2_grpc import PackingServiceStub

stub = PackingServiceStub(grpc.insecure_channel(sys.argv[1]))
resources = [pb.Resource(name="cpu", capacity=8), pb.Resource(name="ram", capacity=32, unit="GiB")]
settings = pb.Settings(resources=resources, max_items=3, max_moves=50)
info = stub.CreateStore(pb.CreateStoreRequest(store="s", settings=settings))
assert {"fleet", "resources", "trim", "pack"} <= set(info.features)

items = [pb.Item(key=key, sizes=[3, 8], bin=at + 1) for at, key in enumerate("abc")]
insert = pb.InsertRequest(store="s", items=items, request_id="r")
previewed = stub.Preview(pb.PreviewRequest(insert=insert))
first = stub.Insert(insert)
assert list(previewed.placements) == list(first.placements) and first.bins == 3
previews = [pb.PreviewRequest(remove=pb.RemoveRequest(store="s", bins=[bin])) for bin in (1, 2)]
assert [answer.bins for answer in stub.PreviewStream(iter(previews))] == [2, 1]

stub.Pin(pb.PinRequest(store="s", keys=["a"]))
try:
    stub.Drain(pb.DrainRequest(store="s", bins=[1]))
    raise AssertionError("a pinned item was moved")
except grpc.RpcError as error:
    assert error.code() == grpc.StatusCode.FAILED_PRECONDITION
stub.Unpin(pb.PinRequest(store="s", bins=[1]))
(move,) = stub.Drain(pb.DrainRequest(store="s", bins=[1])).transfers.moves
assert (move.key, list(move.sizes), getattr(move, "from")) == ("a", [3, 8], 1)
bins = [bin for part in stub.Bins(pb.BinsRequest(store="s")) for bin in part.bins]
assert bins[0].closed and sum(bin.loads[0] for bin in bins) == 9
stub.Reopen(pb.DrainRequest(store="s", bins=[1]))
stub.Resize(pb.ResizeRequest(store="s", items=[pb.NewSize(key="b", sizes=[1, 1])]))
stub.Configure(pb.ConfigureRequest(store="s", slack=2, no_max_moves=True))
assert stub.Repack(pb.RepackRequest(store="s", max_moves=5)).bins == 1

# A follower of that release stops at an event that it does not know.
events = [event for commit in stub.Log(pb.LogRequest(store="s")) for event in commit.events]
assert all(event.WhichOneof("kind") for event in events)

assert stub.Trim(pb.TrimRequest(store="s", before=5)).oldest_revision == 5
assert stub.Insert(insert) == first
size = stub.Size(pb.SizeRequest(store="s"))
commits = list(stub.Log(pb.LogRequest(store="s", from_oldest=True)))
stub.Restore(iter([pb.RestoreRequest(store="copy", commits=commits, last_hash=size.hash)]))
audit = stub.Audit(pb.AuditRequest(store="copy"))
assert (audit.ok, audit.hash, audit.oldest_revision, size.scarce) == (
    True,
    size.hash,
    5,
    "max_items",
)

sizes = [44, 34, 22, 42, 36, 22]
assert stub.Pack(pb.PackRequest(sizes=sizes, capacities=[100])).bins == 2
assert stub.Pack(pb.PackRequest(sizes=sizes, bins=3)).capacity == 70
assert stub.Pack(pb.PackRequest(sizes=sizes, stock=[pb.Stock(capacity=100, cost=7)])).cost == 14
