"""`apply` on a real control plane, with each thing that can go wrong. PACKLOG names the command."""

import contextlib
import http.server
import json
import os
import random
import signal
import subprocess
import threading
import time
import urllib.request

import drawn
import pytest
from control_plane import client_settings, control_plane, path_of
from drains import controller, settled
from kubelets import app_of, kubelets

PACKLOG = os.path.abspath(os.environ.get("PACKLOG", "target/debug/packlog"))
MARK = "packlog/cordoned"
NODES = 6
UNREADY = {"status": {"conditions": [{"type": "Ready", "status": "False"}]}}


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it has not happened"
        time.sleep(0.1)
    return result


class Run:
    """An `apply` in the background, whose lines of JSON are collected."""

    def __init__(self, kubeconfig, *flags):
        command = [PACKLOG, "apply", "--json", "--kubeconfig", kubeconfig, *flags]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.process = subprocess.Popen(command, text=True, **pipes)
        self.lines = []
        self.reader = threading.Thread(target=self.read)
        self.reader.start()

    def read(self):
        for line in self.process.stdout:
            self.lines.append(json.loads(line))

    def events(self, kind):
        return [line for line in self.lines if line.get("event") == kind]

    def end(self, status=0, answer=""):
        with contextlib.suppress(BrokenPipeError), self.process.stdin as keyboard:
            keyboard.write(answer)
        self.process.wait(150)
        self.reader.join()
        self.errors = self.process.stderr.read()
        assert self.process.returncode == status, (self.errors, self.lines[1:])
        return self


class Shop:
    """Six nodes of 4 processors, with 12 pods of half a processor that would fit on two."""

    def __init__(self, cluster, own, kubeconfig):
        self.cluster, self.kubelets, self.kubeconfig, self.runs = cluster, own, kubeconfig, []

    def add_node(self, at):
        node = drawn.draw_node(3, random.Random(0))
        node["metadata"] = {"name": f"node-{at}", "labels": {drawn.HOST: f"node-{at}"}}
        node["status"]["allocatable"] = {"cpu": "4", "memory": "16Gi", "pods": "30"}
        self.cluster.create(node)

    def add(self, kind, app, replicas, **more):
        requests = {"requests": {"cpu": "500m", "memory": "1Gi"}}
        spec = {"containers": [{"name": "main", "image": "none", "resources": requests}], **more}
        self.cluster.create(controller(kind, app, "shop", spec, replicas=replicas))

    def open(self):
        for at in range(NODES):
            self.add_node(at)
        time.sleep(0.3)
        for kind, app in (("Deployment", "web"), ("Deployment", "api"), ("StatefulSet", "db")):
            self.add(kind, app, 4)
        until(lambda: self.kubelets.serving().total() == 12)
        self.kubelets.begin_to_count()
        self.kubelets.seconds = 0.2

    def close(self):
        for run in self.runs:
            run.process.kill()
            run.process.wait()
        self.kubelets.seconds, self.kubelets.may_start = 0, lambda _: True
        self.cluster.kubectl(
            "delete",
            "--raw",
            "/apis/coordination.k8s.io/v1/namespaces/kube-system/leases?fieldSelector=metadata.name=packlog",
        )
        until(self.stays_clear)

    def stays_clear(self):
        """A controller that lags makes again what has just been deleted."""
        kinds = ("deployments", "replicasets", "statefulsets")
        paths = [f"/apis/apps/v1/namespaces/shop/{kind}" for kind in kinds]
        for path in paths:
            self.cluster.call("DELETE", path)
        self.cluster.clear(["shop"])
        time.sleep(1)
        is_left = any(self.cluster.call("GET", path)["items"] for path in paths)
        return not is_left and not self.kubelets.pods

    def apply(self, *flags, kubeconfig=None):
        self.runs.append(Run(kubeconfig or self.kubeconfig, *flags))
        return self.runs[-1]

    def scale(self, app, replicas):
        path = f"/apis/apps/v1/namespaces/shop/deployments/{app}"
        self.cluster.call("PATCH", path, {"spec": {"replicas": replicas}})

    def marks(self):
        nodes = self.cluster.call("GET", "/api/v1/nodes")["items"]
        marks = {
            n["metadata"]["name"]: n["metadata"].get("annotations", {}).get(MARK) for n in nodes
        }
        return {node: mark for node, mark in marks.items() if mark}

    def in_use(self):
        return {pod["spec"].get("nodeName") for pod in settled(self.cluster)}

    def assert_is_sound(self, given_back=None):
        """No pod is pending, no node is cordoned and in use, and no app has lost more than one pod at a time."""
        in_use, cordoned = self.in_use(), self.cluster.cordoned()
        assert None not in in_use and not in_use & cordoned and set(self.marks()) == cordoned
        assert all(self.kubelets.fewest[app] >= 3 for app in ("web", "api", "db"))
        assert given_back in (None, len(cordoned))

    def budget(self, app, **spec):
        selector = {"selector": {"matchLabels": {"app": app}}}
        budget = drawn.thing("PodDisruptionBudget", app, "shop", spec=spec | selector)
        self.cluster.create(budget)
        until(lambda: self.cluster.call("GET", path_of(budget))["status"].get("expectedPods"))
        return budget


@pytest.fixture(scope="module")
def plane():
    with control_plane(has_controllers=True) as cluster, kubelets(cluster) as own:
        drawn.prepare(cluster)
        yield cluster, own, cluster.grant_rights()


@pytest.fixture
def shop(plane):
    shop = Shop(*plane)
    shop.open()
    yield shop
    shop.close()


def packlog(*arguments):
    return subprocess.run(
        [PACKLOG, *map(str, arguments)], text=True, capture_output=True, check=False
    )


def test_a_live_plan_is_that_of_a_snapshot_and_needs_only_to_list(shop, tmp_path):
    # More than a page.
    for at in range(510):
        pod = drawn.pod_of(
            f"done-{at}",
            "shop",
            "done",
            {"containers": [{"name": "a", "image": "a"}], "nodeName": "node-0"},
            None,
        )
        shop.cluster.create(pod | {"status": {"phase": "Succeeded"}})
    (tmp_path / "cluster.json").write_text(shop.cluster.snapshot())
    reader = shop.cluster.kubeconfig_of("reader")
    refused = packlog("plan", "--live", "--kubeconfig", reader)
    assert refused.returncode == 1 and "deploy/rights.yaml" in refused.stderr
    shop.cluster.kubectl(
        "create", "clusterrolebinding", "reader", "--clusterrole=packlog-read", "--user=reader"
    )
    live = until(lambda: packlog("plan", "--live", "--json", "--kubeconfig", reader).stdout)
    assert json.loads(live) == json.loads(
        packlog("plan", tmp_path / "cluster.json", "--json").stdout
    )
    assert json.loads(live)["pods"]["finished"] == 510
    assert "deploy/rights.yaml" in shop.apply("--yes", kubeconfig=reader).end(1).errors
    shop.assert_is_sound(0)


def test_it_asks_and_then_empties_nodes_for_the_command_and_the_store(shop, tmp_path):
    assert "nothing was changed" in shop.apply().end(1, "n\n").errors
    assert "--yes" in shop.apply().end(1).errors
    assert not shop.kubelets.ended and not shop.cluster.cordoned()

    store = ("--data", tmp_path / "data", "--store", "cluster")
    hook = f'echo "$PACKLOG_NODE" >> {tmp_path}/empty'
    run = shop.apply("--on-empty", hook, *store).end(0, "y\n")
    shop.assert_is_sound(4)
    assert shop.marks() == dict.fromkeys((tmp_path / "empty").read_text().split(), "handed-over")
    assert len(run.events("evicted")) == len(shop.kubelets.ended) <= 9

    assert packlog("audit", *store).returncode == 0
    log = packlog("log", "--json", *store).stdout
    assert all(f"eviction-{uid}" in log for uid in shop.kubelets.ended)
    stored = map(json.loads, packlog("packing", "--json", *store).stdout.splitlines())
    true = {
        f"shop/{pod['metadata']['name']}": pod["spec"]["nodeName"] for pod in settled(shop.cluster)
    }
    assert {each["key"]: each["host"] for each in stored if "/" in each.get("key", "")} == true
    reasons = {
        event["reason"]
        for event in shop.cluster.call("GET", "/api/v1/events?fieldSelector=source=packlog")[
            "items"
        ]
    }
    assert reasons >= {"Cordoned", "Evicted", "Emptied", "HandedOver"}

    assert not shop.apply("--yes", "--on-empty", hook).end().events("emptied")
    shop.apply("--undo").end()
    shop.assert_is_sound(0)


def test_limits_hold_and_a_failed_command_is_tried_again(shop):
    assert (
        "--on-empty" in shop.apply("--yes", "--max-nodes", "1", "--on-empty", "false").end(1).errors
    )
    assert list(shop.marks().values()) == ["handing-over"]
    shop.apply("--yes", "--max-nodes", "1", "--on-empty", "true").end()
    assert list(shop.marks().values()) == ["handed-over"]
    assert 0 < len(shop.apply("--yes", "--max-moves", "3").end().events("evicted")) <= 3
    shop.assert_is_sound()


def test_the_cordon_of_another_is_never_lifted(shop):
    shop.cluster.cordon("node-5")
    shop.apply("--yes").end()
    assert "node-5" in shop.in_use() and "node-5" not in shop.marks()
    again = min(shop.marks())
    shop.cluster.kubectl("uncordon", again)
    shop.cluster.kubectl("cordon", again)
    shop.apply("--undo").end()
    assert shop.cluster.cordoned() == {"node-5", again} and not shop.marks()


def test_ctrl_c_leaves_no_node_cordoned_and_in_use(shop):
    run = shop.apply("--yes")
    until(lambda: run.events("evicted"))
    run.process.send_signal(signal.SIGINT)
    assert run.end(130).events("uncordoned")
    shop.assert_is_sound()


def test_a_lease_keeps_runs_apart_and_the_next_run_mends_a_kill(shop):
    shop.kubelets.may_start = lambda _: False
    first = shop.apply("--yes")
    until(lambda: first.events("landed"))
    assert "another run" in shop.apply("--undo").end(1).errors
    first.process.kill()
    assert "draining" in shop.marks().values()
    shop.kubelets.may_start = lambda _: True
    shop.apply("--yes", "--max-nodes", "2").end()
    shop.assert_is_sound(2)


def test_it_stops_at_the_first_successor_that_does_not_become_ready(shop):
    shop.kubelets.may_start = lambda _: False
    assert "is not Ready after 3 s" in shop.apply("--yes", "--timeout", "3s").end(1).errors
    assert len(shop.kubelets.ended) == 1
    shop.assert_is_sound(0)


@pytest.mark.parametrize("started", [1, 4])
def test_no_pod_goes_once_a_successor_has_crashed_though_others_become_ready(shop, started):
    # Of four successors, two are of one workload. The earlier of those crashes.
    first = {}

    def is_among_the_first(pod):
        if len(first) < started:
            first[pod["metadata"]["uid"]] = pod
        return pod["metadata"]["uid"] in first

    shop.kubelets.may_start = is_among_the_first
    run = shop.apply("--yes", "--timeout", "20s")
    until(lambda: len(run.events("ready")) == started < len(run.events("landed")))
    apps = [app_of(pod) for pod in first.values()]
    crashed = max(first.values(), key=lambda pod: apps.count(app_of(pod)))
    shop.cluster.call("PATCH", f"{path_of(crashed)}/status", UNREADY)
    until(lambda: any("no longer Ready" in each["because"] for each in run.events("waiting")))
    evicted = run.events("evicted")
    shop.kubelets.may_start = lambda _: True
    assert f"{crashed['metadata']['name']} is not Ready" in run.end(1).errors
    assert run.events("evicted") == evicted and len(run.events("ready")) > started
    assert not shop.in_use() & shop.cluster.cordoned()


def test_no_pod_goes_that_its_statefulset_would_not_replace(shop):
    shop.kubelets.may_start = lambda pod: pod["metadata"]["name"] != "db-0"
    shop.cluster.call("PATCH", "/api/v1/namespaces/shop/pods/db-0/status", UNREADY)
    run = shop.apply("--yes", "--timeout", "2s").end()
    assert not {"shop/db-1", "shop/db-2", "shop/db-3"} & {
        each["pod"] for each in run.events("evicted")
    }
    assert any("StatefulSet" in each["because"] for each in run.events("uncordoned"))


def test_the_last_ready_replica_stays(shop):
    shop.kubelets.may_start = lambda pod: app_of(pod) != "web"
    survivor, *others = [pod for pod in settled(shop.cluster) if app_of(pod) == "web"]
    for pod in others:
        shop.cluster.delete(pod)
    # All would rather go to the one node that costs nothing.
    settled(shop.cluster)
    shop.add_node(NODES)
    shop.cluster.call(
        "PATCH", f"/api/v1/nodes/node-{NODES}/status", {"status": {"allocatable": {"cpu": "64"}}}
    )
    run = shop.apply("--yes", "--timeout", "3s").end()
    assert survivor["metadata"]["uid"] not in shop.kubelets.ended
    assert any("last ready replica" in each["because"] for each in run.events("uncordoned"))
    assert survivor["spec"]["nodeName"] not in shop.cluster.cordoned() and run.events("emptied")


def test_it_waits_out_a_budget_and_gives_a_node_up_after_the_timeout(shop):
    budgets = [shop.budget(app, maxUnavailable=1) for app in ("web", "api", "db")]

    def allow(count):
        for budget in budgets:
            shop.cluster.call("PATCH", path_of(budget), {"spec": {"maxUnavailable": count}})

    run = shop.apply("--yes", "--timeout", "6s")
    until(lambda: run.events("evicted"))
    allow(0)
    assert "disruption budget" in until(lambda: run.events("uncordoned"))[0]["because"]
    until(lambda: len(run.events("waiting")) > 1)
    allow(1)
    assert len(run.end().events("emptied")) >= 2
    shop.assert_is_sound()


def test_a_scale_up_in_the_middle_gets_its_room(shop):
    run = shop.apply("--yes")
    until(lambda: run.events("evicted"))
    shop.scale("web", 20)
    assert any("pending" in each["because"] for each in run.end().events("uncordoned"))
    until(lambda: shop.kubelets.serving().total() == 28)
    shop.assert_is_sound(2)


def test_a_successor_that_stays_pending_gets_its_node_back(shop):
    # Its pods show nothing of this, as when a webhook adds it.
    def ask_for_a_label(app):
        (replicas,) = shop.cluster.call(
            "GET", f"/apis/apps/v1/namespaces/shop/statefulsets?fieldSelector=metadata.name={app}"
        )["items"]
        spec = {
            "updateStrategy": {"type": "OnDelete", "rollingUpdate": None},
            "template": {"spec": {"nodeSelector": {"has": "none"}}},
        }
        shop.cluster.call("PATCH", path_of(replicas | {"kind": "StatefulSet"}), {"spec": spec})

    ask_for_a_label("db")
    run = shop.apply("--yes", "--timeout", "9s").end(1)
    assert (
        "stays pending" in run.events("uncordoned")[0]["because"] and "stays pending" in run.errors
    )
    assert shop.kubelets.fewest["db"] == 3 and run.events("emptied")
    assert not shop.in_use() & shop.cluster.cordoned()


def test_it_outlasts_an_api_server_that_goes_away(shop):
    run = shop.apply("--yes")
    until(lambda: run.events("evicted"))
    with shop.cluster.outage():
        until(lambda: run.events("waiting"))
    run.end()
    shop.assert_is_sound(4)


@contextlib.contextmanager
def moody_proxy(cluster, kubeconfig):
    """It answers every third call with 429, and loses the answer to every second eviction that it passes on."""
    calls, evictions = [], []

    class Handler(http.server.BaseHTTPRequestHandler):
        def answer(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            calls.append(self.path)
            if len(calls) % 3 == 0 and "watch" not in self.path:
                return self.send_error(429)
            own = cluster.twin(cluster.tokens["packlog"])
            response = own.send(self.command, self.path, json.loads(body) if body else None)
            if "/eviction" in self.path:
                evictions.append(json.loads(body))
                if len(evictions) % 2:
                    return None
            self.send_response(response.status)
            self.end_headers()
            with contextlib.suppress(OSError, http.client.HTTPException):
                for line in response:
                    self.wfile.write(line)
            return None

        do_GET = do_POST = do_PUT = do_PATCH = answer

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        settings = client_settings(server.server_port, "none")
        settings["clusters"][0]["cluster"] = {"server": f"http://127.0.0.1:{server.server_port}"}
        kubeconfig.write_text(json.dumps(settings))
        try:
            yield evictions
        finally:
            server.shutdown()


def test_it_bears_429s_and_lost_answers_and_names_each_pod_by_its_uid(shop, tmp_path):
    with moody_proxy(shop.cluster, tmp_path / "config") as evictions:
        run = shop.apply("--yes", kubeconfig=tmp_path / "config").end()
    shop.assert_is_sound(4)
    uids = {each["deleteOptions"]["preconditions"]["uid"] for each in evictions}
    assert uids == set(shop.kubelets.ended) == {each["uid"] for each in run.events("evicted")}


def test_rounds_spare_new_nodes_and_evicted_workloads_even_after_a_restart(shop):
    run = shop.apply("--yes", "--every", "1s", "--max-nodes", "2", "--http", "127.0.0.1:0")
    address = run.process.stderr.readline().split()[-1]

    def metric(name):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        lines = opener.open(address).read().decode().splitlines()
        return next(
            float(line.split()[1]) for line in lines if line.startswith(f"packlog_apply_{name} ")
        )

    until(lambda: run.events("done"))
    first = {app_of(pod) for pod in shop.kubelets.ended.values()}
    assert metric("evictions_total") == len(shop.kubelets.ended) > 0
    shop.kubelets.begin_to_count()
    shop.add_node(NODES)
    rounds = metric("rounds_total")
    until(lambda: metric("rounds_total") > rounds + 2)
    assert f"node-{NODES}" not in shop.cluster.cordoned()
    run.process.terminate()
    run.end()

    run = shop.apply("--yes", "--every", "1s")
    until(lambda: run.events("done"))
    assert not first & {app_of(pod) for pod in shop.kubelets.ended.values()}
    # Between rounds, an empty node is uncordoned for pods that need it.
    shop.scale("web", 36)
    until(lambda: shop.kubelets.serving().total() == 44)
    run.process.terminate()
    run.end()
    shop.assert_is_sound()


def test_the_deployment_is_valid_and_its_flags_are_known(shop):
    text = shop.cluster.kubectl(
        "apply", "--dry-run=server", "-o", "json", "-f", "deploy/apply.yaml"
    )
    _, *flags = json.loads(text)["spec"]["template"]["spec"]["containers"][0]["args"]
    run = shop.apply(*(flag.replace("0.0.0.0:8080", "127.0.0.1:0") for flag in flags))
    until(lambda: run.events("done"))
    shop.assert_is_sound(4)
