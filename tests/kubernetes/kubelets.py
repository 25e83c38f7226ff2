"""The little that kubelets would do, from a watch on all pods. The same watch sees every dip in a workload."""

import contextlib
import http.client
import json
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator

from control_plane import Cluster, Json, path_of

READY = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
TICK_SECONDS = 0.05


def app_of(pod: Json) -> str:
    return str(pod["metadata"]["labels"]["app"])


def is_ending(pod: Json) -> bool:
    return "deletionTimestamp" in pod["metadata"]


def is_serving(pod: Json) -> bool:
    return pod["status"]["phase"] == "Running" and not is_ending(pod)


class Kubelets:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.stop = threading.Event()
        self.watcher = cluster.twin()
        self.lock = threading.Lock()
        # A pod takes this long to start, and to end.
        self.seconds = 0.0
        self.may_start: Callable[[Json], bool] = lambda _: True
        self.pods: dict[str, Json] = {}
        self.due: dict[str, float] = {}
        # Since `begin_to_count`: the fewest pods of each app that served, and the pods that were ended.
        self.fewest: Counter[str] = Counter()
        self.ended: dict[str, Json] = {}

    def serving(self) -> Counter[str]:
        return Counter(app_of(pod) for pod in self.pods.values() if is_serving(pod))

    def begin_to_count(self) -> Counter[str]:
        """Gives how many pods of each app serve now."""
        with self.lock:
            self.fewest, self.ended = self.serving(), {}
            return self.serving()

    def see(self, pod: Json, is_gone: bool) -> None:
        uid = pod["metadata"]["uid"]
        with self.lock:
            self.pods[uid] = pod | {"kind": "Pod"}
            if is_gone:
                del self.pods[uid]
            if is_gone or is_ending(pod):
                self.ended[uid] = pod
                self.fewest[app_of(pod)] = min(
                    self.fewest[app_of(pod)], self.serving()[app_of(pod)]
                )

    def watch(self) -> None:
        while not self.stop.wait(TICK_SECONDS):
            with contextlib.suppress(OSError, RuntimeError, ValueError, http.client.HTTPException):
                self.watcher = self.cluster.twin()
                listed = self.watcher.call("GET", "/api/v1/pods")
                with self.lock:
                    self.pods = {p["metadata"]["uid"]: p | {"kind": "Pod"} for p in listed["items"]}
                version = listed["metadata"]["resourceVersion"]
                for line in self.watcher.send(
                    "GET", f"/api/v1/pods?watch=1&resourceVersion={version}"
                ):
                    event = json.loads(line)
                    if event.get("type") not in ("ADDED", "MODIFIED", "DELETED"):
                        break
                    self.see(event["object"], event["type"] == "DELETED")

    def tend(self) -> None:
        own = self.cluster.twin()
        while not self.stop.wait(TICK_SECONDS):
            with self.lock:
                pods = list(self.pods.values())
            for pod in pods:
                try:
                    self.tend_one(own, pod)
                except (OSError, RuntimeError, http.client.HTTPException):
                    # The pod may have gone, and so may the API server.
                    own.connection.close()

    def tend_one(self, own: Cluster, pod: Json) -> None:
        uid = pod["metadata"]["uid"]
        is_starting = pod["spec"].get("nodeName") and pod["status"]["phase"] == "Pending"
        if not is_ending(pod) and not (is_starting and self.may_start(pod)):
            return
        now = time.monotonic()
        if self.due.setdefault(f"{uid} {is_ending(pod)}", now + self.seconds) > now:
            return
        if is_ending(pod):
            own.call(
                "DELETE", path_of(pod), {"preconditions": {"uid": uid}, "gracePeriodSeconds": 0}
            )
        else:
            own.call("PATCH", f"{path_of(pod)}/status", {"status": READY})


@contextlib.contextmanager
def kubelets(cluster: Cluster) -> Iterator[Kubelets]:
    own = Kubelets(cluster)
    threads = [threading.Thread(target=work, daemon=True) for work in (own.watch, own.tend)]
    for thread in threads:
        thread.start()
    try:
        yield own
    finally:
        own.stop.set()
        with contextlib.suppress(OSError, AttributeError):
            own.watcher.connection.sock.shutdown(socket.SHUT_RDWR)
        threads[1].join()
