"""`PACKLOG_BINARY` names the command to serve with. By default it is the checkout's debug build."""

import os
import signal
import subprocess
import uuid
from pathlib import Path

import pytest

import packlog

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("PACKLOG_BINARY", ROOT / "target/debug/packlog")


class Server:
    def __init__(self, folder, *flags):
        self.command = [BINARY, "serve", "--data", folder / "data", *flags]
        self.address = "127.0.0.1:0"
        self.start()

    def start(self):
        command = [*self.command, "--listen", self.address]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        lines = (line.split() for line in self.process.stderr)
        self.address = next(words[2] for words in lines if words[:2] == ["listening", "on"])

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def run(self, *words):
        return subprocess.check_output([BINARY, *words, "--server", self.address], text=True)


@pytest.fixture(autouse=True)
def deadline():
    """No wait in a test lasts for ever. Ctrl-C works too, even if this process inherited no handler."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the test hangs"))
    signal.alarm(300)
    yield
    signal.alarm(0)


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def serve(tmp_path):
    servers = []

    def start(*flags):
        servers.append(Server(tmp_path, *flags))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()


@pytest.fixture(params=["Packer", "Client"])
def make(request, serve):
    """Makes a live packing from the arguments of `Packer`."""
    if request.param == "Packer":
        return packlog.Packer
    server = serve()

    def create(*arguments, **options):
        client = packlog.Client(server.address, uuid.uuid4().hex)
        client.create(*arguments, **options)
        return client

    return create
