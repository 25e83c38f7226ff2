"""What only a server has."""

import gc
import json
import pickle
import socket
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest

import grpc
import packlog
from packlog import Client, _proto


def test_size_has_the_fields_of_the_command(serve):
    server = serve()
    client = Client(server.address)
    client.insert({"half": "0.5"})
    assert json.loads(server.run("size", "--json")).items() <= dict(client.size()).items()


def test_stores_and_their_history(serve):
    client = Client(serve("--item-limit", "3").address, "mine")
    with pytest.raises(packlog.NotFound) as missing:
        client.size()
    assert missing.value.reason == "NO_STORE"
    client.create(10)
    client.create(10, exist_ok=True)
    client.insert({"a": 4})
    client.resize({"a": 5})
    client.pin("a")
    client.remove("a")
    kinds = [event.kind for commit in client.log() for event in commit.events]
    assert kinds == ["created", "inserted", "resized", "pinned", "removed"]
    with pytest.raises(packlog.Exhausted, match="--item-limit"):
        client.insert([1] * 4)
    with pytest.raises(packlog.Exhausted, match="--item-limit"):
        client.insert([1] * 4, dry_run=True)
    with pytest.raises(packlog.Invalid, match="4 MiB"):
        client.insert({f"{n:0250}": 1 for n in range(20_000)})
    assert client.trim(3) == 3 and client.audit()["ok"]
    with pytest.raises(packlog.OutOfRange, match="the oldest is 3"):
        next(client.follow(2))
    assert client.stores() == ["default", "mine"]
    client.drop()
    assert client.stores() == ["default"]


def test_writes_and_followers_outlast_a_restart(serve):
    server = serve("--capacity", "10")
    client = Client(server.address)
    client.insert([4])
    commits = client.follow(1)
    assert next(commits).revision == 1
    server.kill()
    with pytest.raises(packlog.Unavailable):
        Client(server.address, retry_for=0.1).size()
    restart = threading.Timer(0.3, server.start)
    restart.start()
    assert client.insert([5]).revision == 2
    assert next(commits).events == [packlog.Event("inserted", 2, None, 5, 1)]
    restart.join()


def test_a_busy_server_does_not_hide_an_answer_that_was_lost(serve, monkeypatch):
    client = Client(serve().address, retry_for=0.2)
    client.size()
    failures = iter([packlog.Unavailable("no answer")])

    def fail(*_):
        raise next(failures, packlog.Exhausted("the queue is full"))

    monkeypatch.setattr(client._wire, "messages", fail)
    with pytest.raises(packlog.Unavailable):
        client.remove("a")


def test_a_commit_of_many_messages_is_joined(serve):
    server = serve("--capacity", "100", "--max-moves", "0")
    client = Client(server.address)
    # The small items end up apart from the large ones, so a repack moves nearly all of them.
    for size in (30, 30, 30, 70, 70, 70):
        client.insert([size] * 80_000)
    revision = client.repack().revision
    (commit,) = client.log(revision)
    line = json.loads(server.run("log", "--json", "--from", str(revision)))
    lengths = [len(event.get("repacked", {}).get("moves", [])) for event in line["events"]]
    assert (commit.hash, [len(e.moves) for e in commit.events]) == (line["hash"], lengths)
    assert max(lengths) > 200_000


def test_tls_and_the_token(serve, tmp_path):
    key = tmp_path / "key.pem"
    cert = tmp_path / "cert.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", cert], check=True)
    token = "correct-horse-battery"
    address = serve("--tls-cert", cert, "--tls-key", key, "--token", token).address
    assert Client(address, token=token, tls_ca=cert).size().items == 0
    with pytest.raises(packlog.Unauthenticated):
        Client(address, token="wrong", tls_ca=cert).size()
    with pytest.raises(packlog.Unavailable):
        Client(f"https://{address}", token=token, retry_for=0).size()


def test_a_programs_own_stubs_work_beside_the_package(serve, tmp_path, root):
    released = root / "tests/released/0.1.0"
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "--python_out=.", "--grpc_python_out=."]
    subprocess.run([*protoc, f"-I{released}", "packlog/v1/packlog.proto"], cwd=tmp_path, check=True)
    program = (
        "from packlog.v1 import packlog_pb2 as pb, packlog_pb2_grpc; import packlog;"
        f"print(pb.Item(size=3).size, packlog.Client({serve().address!r}).size().items)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path) == b"3 0\n"


def test_a_pickled_client_connects_anew_and_holds_no_token_of_the_environment(serve, monkeypatch):
    monkeypatch.setenv("PACKLOG_TOKEN", "a-token-of-some-length")
    client = Client(serve().address)
    client.insert({"half": "0.5"})
    pickled = pickle.dumps(client)
    client.close()
    assert b"a-token" not in pickled
    assert pickle.loads(pickled).size().items == 1


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_loopback_is_reached_without_the_proxy(serve, monkeypatch, host):
    port = serve().address.rpartition(":")[2]
    with socket.create_server(("127.0.0.1", 0)) as silent_proxy:
        monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{silent_proxy.getsockname()[1]}")
        monkeypatch.setenv("no_grpc_proxy", "")
        assert Client(f"{host}:{port}", retry_for=0, timeout=30).size().items == 0


@pytest.mark.parametrize("code", ["INTERNAL", "UNKNOWN"])
def test_a_server_that_answers_with_a_fault_is_not_asked_again(code):
    calls = []

    def fail(request, context):
        calls.append(request)
        context.abort(grpc.StatusCode[code], "it broke")

    handlers = {"GetStore": grpc.unary_unary_rpc_method_handler(fail)}
    service = grpc.method_handlers_generic_handler("packlog.v1.PackingService", handlers)
    server = grpc.server(ThreadPoolExecutor(1), [service])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    with pytest.raises(packlog.ServerFault, match=f"{code}: it broke"):
        next(Client(f"127.0.0.1:{port}").follow(retry_for=5))
    server.stop(None)
    assert len(calls) == 1


def test_the_class_of_a_message_is_never_collected():
    """With protobuf 4.23, reading the next such message would end the process."""
    placement = weakref.ref(_proto.message_class("Placement"))
    gc.collect()
    assert placement() is not None
