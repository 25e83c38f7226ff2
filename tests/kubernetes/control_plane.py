"""A real control plane on loopback: etcd, kube-apiserver, kube-scheduler and perhaps the controllers, with no kubelet."""

import contextlib
import http.client
import json
import secrets
import socket
import ssl
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]

NODES_MAX = 48  # The scheduler gets a profile for each of node-0, node-1...
PATIENCE_SECONDS = 120
IDLE_SECONDS_MAX = 30  # The API server closes a connection that is idle for 90.
RIGHTS = Path(__file__).parents[2] / "deploy" / "rights.yaml"
# What the API server takes the holder of each token for.
USERS = {
    "test": "test,test,system:masters",
    "packlog": "system:serviceaccount:packlog:packlog,packlog",
    "reader": "reader,reader",
}
CONTROLLERS = (
    "deployment,replicaset,statefulset,daemonset,job,disruption,"
    "pvc-protection,pv-protection,persistentvolume-binder"
)
PATHS = {
    "DaemonSet": "/apis/apps/v1/namespaces/{}/daemonsets",
    "Deployment": "/apis/apps/v1/namespaces/{}/deployments",
    "Job": "/apis/batch/v1/namespaces/{}/jobs",
    "StatefulSet": "/apis/apps/v1/namespaces/{}/statefulsets",
    "Namespace": "/api/v1/namespaces",
    "Node": "/api/v1/nodes",
    "PersistentVolume": "/api/v1/persistentvolumes",
    "PersistentVolumeClaim": "/api/v1/namespaces/{}/persistentvolumeclaims",
    "Pod": "/api/v1/namespaces/{}/pods",
    "PodDisruptionBudget": "/apis/policy/v1/namespaces/{}/poddisruptionbudgets",
    "RuntimeClass": "/apis/node.k8s.io/v1/runtimeclasses",
}


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def collection(body: Json) -> str:
    return PATHS[body["kind"]].format(body["metadata"].get("namespace"))


def path_of(body: Json) -> str:
    return f"{collection(body)}/{body['metadata']['name']}"


class Cluster:
    """A client of the API server."""

    def __init__(self, port: int, token: str, kubeconfig: Path) -> None:
        # The server has just made its own certificate.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        self.connection = http.client.HTTPSConnection("127.0.0.1", port, context=context)
        self.token, self.kubeconfig = token, kubeconfig
        self.last_used = time.monotonic()
        self.tokens: dict[str, str] = {}
        # Kills the API server, and gives what starts it again.
        self.kill_server: Callable[[], Callable[[], None]]

    def twin(self, token: str | None = None) -> "Cluster":
        """With a connection of its own."""
        return Cluster(self.connection.port, token or self.token, self.kubeconfig)

    def kubeconfig_of(self, user: str) -> Path:
        path = self.kubeconfig.with_name(f"client-{user}")
        path.write_text(json.dumps(client_settings(self.connection.port, self.tokens[user])))
        return path

    def grant_rights(self) -> Path:
        """Gives a kubeconfig that has those of the shipped manifest, and no others."""
        self.kubectl("apply", "-f", str(RIGHTS))
        return self.kubeconfig_of("packlog")

    @contextlib.contextmanager
    def outage(self) -> Iterator[None]:
        restart = self.kill_server()
        try:
            yield
        finally:
            restart()

    def cordoned(self) -> set[str]:
        nodes = self.call("GET", "/api/v1/nodes")["items"]
        return {node["metadata"]["name"] for node in nodes if node["spec"].get("unschedulable")}

    def send(self, method: str, path: str, body: Json | None = None) -> http.client.HTTPResponse:
        kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": kind}
        if time.monotonic() - self.last_used > IDLE_SECONDS_MAX:
            self.connection.close()
        self.last_used = time.monotonic()
        self.connection.request(method, path, json.dumps(body).encode() if body else None, headers)
        return self.connection.getresponse()

    def call(self, method: str, path: str, body: Json | None = None) -> Json:
        response = self.send(method, path, body)
        text = response.read()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path}: {text.decode()}")
        return dict(json.loads(text))

    def kubectl(self, *arguments: str) -> str:
        cache = f"--cache-dir={self.kubeconfig.parent / 'cache'}"
        command = ["kubectl", f"--kubeconfig={self.kubeconfig}", cache, *arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    def snapshot(self, form: str = "json") -> str:
        return self.kubectl("get", "nodes,pods,pdb,pv,pvc,csinodes,rs,sts", "-A", "-o", form)

    def create(self, body: Json) -> None:
        self.call("POST", collection(body), body)
        if "status" in body and body["kind"] != "Node":
            self.call("PATCH", f"{path_of(body)}/status", {"status": body["status"]})

    def delete(self, body: Json, grace_seconds: int = 0) -> None:
        self.call("DELETE", f"{path_of(body)}?gracePeriodSeconds={grace_seconds}")

    def put(self, pod: Json, node: str) -> None:
        """Creates a pod on a node, without asking the scheduler."""
        self.create(pod | {"spec": pod["spec"] | {"nodeName": node}})

    def schedule(self, pod: Json, only_on: str | None = None) -> str | None:
        """Creates a pod and gives its node. A pod that gets none is deleted again."""
        name = f"only-{only_on}" if only_on else "default-scheduler"
        # The scheduler may see a new pod an instant before the change that made room for it.
        for pause in (0.03, 0):
            self.create(pod | {"spec": pod["spec"] | {"schedulerName": name}})
            if node := self.verdict(pod):
                return node
            self.delete(pod)
            time.sleep(pause)
        return None

    def verdict(self, pod: Json) -> str | None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            now = self.call("GET", path_of(pod))
            if node := now["spec"].get("nodeName"):
                return str(node)
            if any(each["status"] == "False" for each in now["status"].get("conditions", [])):
                return None
            time.sleep(0.003)
        raise TimeoutError(f"the scheduler has not looked at {path_of(pod)}")

    def cordon(self, node: str, is_cordoned: bool = True) -> None:
        self.call("PATCH", f"/api/v1/nodes/{node}", {"spec": {"unschedulable": is_cordoned}})

    def clear(self, namespaces: list[str]) -> None:
        for kind in (
            "Pod",
            "PodDisruptionBudget",
            "PersistentVolumeClaim",
            "PersistentVolume",
            "Node",
        ):
            for path in {PATHS[kind].format(namespace) for namespace in namespaces}:
                self.call("DELETE", f"{path}?gracePeriodSeconds=0")


def scheduler_settings(kubeconfig: Path) -> Json:
    """A profile confines a pod to one node. An affinity on the pod would change the domains of its spread."""

    def only_on(node: str) -> Json:
        term = {"matchFields": [{"key": "metadata.name", "operator": "In", "values": [node]}]}
        affinity = {"requiredDuringSchedulingIgnoredDuringExecution": {"nodeSelectorTerms": [term]}}
        plugin = {"name": "NodeAffinity", "args": {"addedAffinity": affinity}}
        return {"schedulerName": f"only-{node}", "pluginConfig": [plugin]}

    profiles = [only_on(f"node-{at}") for at in range(NODES_MAX)]
    return {
        "apiVersion": "kubescheduler.config.k8s.io/v1",
        "kind": "KubeSchedulerConfiguration",
        "clientConnection": {"kubeconfig": str(kubeconfig), "qps": 5000, "burst": 5000},
        "leaderElection": {"leaderElect": False},
        "profiles": [{"schedulerName": "default-scheduler"}, *profiles],
    }


def client_settings(port: int, token: str) -> Json:
    server = {"server": f"https://127.0.0.1:{port}", "insecure-skip-tls-verify": True}
    return {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }


def await_server(cluster: Cluster) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            cluster.call("GET", "/api/v1/namespaces/default")
            return
        except (OSError, RuntimeError):
            cluster.connection.close()
            if time.monotonic() > deadline:
                raise
            time.sleep(0.3)


@contextlib.contextmanager
def control_plane(has_controllers: bool = False) -> Iterator[Cluster]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(*command: str) -> subprocess.Popen[bytes]:
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            process = subprocess.Popen(command, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        tokens = {user: secrets.token_hex() for user in USERS}
        port, token, key = free_port(), tokens["test"], folder / "key.pem"
        etcd, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        subprocess.run(["openssl", "genrsa", "-out", key, "2048"], check=True, capture_output=True)
        (folder / "tokens").write_text("".join(f"{tokens[user]},{USERS[user]}\n" for user in USERS))
        (folder / "client").write_text(json.dumps(client_settings(port, token)))
        (folder / "scheduler").write_text(json.dumps(scheduler_settings(folder / "client")))
        start(
            "etcd",
            f"--data-dir={folder / 'etcd'}",
            "--unsafe-no-fsync",
            f"--listen-client-urls={etcd}",
            f"--advertise-client-urls={etcd}",
            f"--listen-peer-urls={peer}",
            f"--initial-advertise-peer-urls={peer}",
            f"--initial-cluster=default={peer}",
        )
        server = (
            "kube-apiserver",
            "--authorization-mode=RBAC",
            f"--etcd-servers={etcd}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            f"--secure-port={port}",
            f"--cert-dir={folder / 'certificates'}",
            f"--token-auth-file={folder / 'tokens'}",
            f"--service-account-key-file={key}",
            f"--service-account-signing-key-file={key}",
            f"--service-account-issuer=https://127.0.0.1:{port}",
            "--service-cluster-ip-range=10.0.0.0/24",
            "--endpoint-reconciler-type=none",
            "--disable-admission-plugins=ServiceAccount,TaintNodesByCondition,StorageObjectInUseProtection",
        )
        cluster = Cluster(port, token, folder / "client")
        servers: list[subprocess.Popen[bytes]] = []

        def start_server() -> None:
            servers.append(start(*server))
            await_server(cluster)

        def kill_server() -> Callable[[], None]:
            servers[-1].kill()
            servers[-1].wait()
            return start_server

        cluster.tokens, cluster.kill_server = tokens, kill_server
        start_server()
        start("kube-scheduler", f"--config={folder / 'scheduler'}", "--secure-port=0")
        if has_controllers:
            start(
                "kube-controller-manager",
                f"--kubeconfig={folder / 'client'}",
                f"--controllers={CONTROLLERS}",
                "--leader-elect=false",
                "--secure-port=0",
                "--kube-api-qps=2000",
                "--kube-api-burst=2000",
            )
        yield cluster
