"""Runs the printed lines of plans with kubectl, while real controllers replace the pods and the scheduler places them.

Needs what judge.py needs, and kube-controller-manager.
"""

import argparse
import os
import random
import subprocess
import time

import drawn
from control_plane import PATIENCE_SECONDS, Cluster, Json, control_plane, path_of
from judge import plan_of
from kubelets import kubelets

NODES, APPS = 40, 50
# These need no controller, or would each keep a node.
LEFT_OUT = {"bare", "annotated"}
SINGLE = {"scratch", "together"}
STILL_SECONDS = 1.0


def pods_of(cluster: Cluster, selector: str = "") -> list[Json]:
    pods = cluster.call("GET", f"/api/v1/pods?resourceVersion=0&{selector}")["items"]
    return [pod | {"kind": "Pod"} for pod in pods]


def settled(cluster: Cluster) -> list[Json]:
    """The pods, once they have stood still for a while."""
    deadline, before = time.monotonic() + PATIENCE_SECONDS, None
    while time.monotonic() < deadline:
        pods = pods_of(cluster)
        versions = sorted(pod["metadata"]["resourceVersion"] for pod in pods)
        if pods and versions == before:
            return pods
        before = versions
        time.sleep(STILL_SECONDS)
    raise TimeoutError("the pods do not settle")


def controller(kind: str, app: str, namespace: str, spec: Json, **rest: object) -> Json:
    labels = {"app": app, "version": "1"}
    template = {"metadata": {"labels": labels}, "spec": spec}
    selector = {} if kind == "Job" else {"selector": {"matchLabels": labels}}
    body = drawn.thing(kind, app, namespace, spec={"template": template, **selector, **rest})
    return body | {"apiVersion": "batch/v1" if kind == "Job" else "apps/v1"}


def add_app(cluster: Cluster, feature: str, app: str, other: str, rng: random.Random) -> list[Json]:
    """Gives its controllers."""
    namespace = rng.choice(drawn.NAMESPACES)
    spec = {"containers": [drawn.container("main", rng)]}
    spec |= drawn.features(app, other, rng)[feature]()
    replicas = 1 if feature in SINGLE else rng.randint(2, 8)
    if feature == "budget":
        wish = {"maxUnavailable": replicas, "selector": {"matchLabels": {"app": app}}}
        cluster.create(drawn.thing("PodDisruptionBudget", app, namespace, spec=wish))
    if feature != "volume":
        return [controller("Deployment", app, namespace, spec, replicas=replicas)]
    pods = [drawn.pod_of(f"{app}-{at}", namespace, app, spec) for at in range(replicas)]
    for pod in pods:
        drawn.give_a_volume(cluster, pod, rng)
    return [
        controller("StatefulSet", pod["metadata"]["name"], namespace, pod["spec"], replicas=1)
        for pod in pods
    ]


def draw(cluster: Cluster, seed: int) -> None:
    rng = random.Random(seed)
    drawn.prepare(cluster)
    for at in range(NODES):
        cluster.create(drawn.draw_node(at, rng))
    small = {"requests": {"cpu": "100m", "memory": "128Mi"}}
    plain: Json = {"containers": [drawn.container("main", rng, resources=small)]}
    everywhere = plain | {"tolerations": [{"operator": "Exists"}]}
    cluster.create(controller("DaemonSet", "proxy", "data", everywhere))
    cluster.create(controller("Job", "train", "data", plain | {"restartPolicy": "Never"}))
    settled(cluster)

    known = [feature for feature in drawn.features("", "", rng) if feature not in LEFT_OUT]
    chosen = (rng.sample(known, len(known)) + ["plain"] * APPS)[:APPS]
    names = [f"{feature}-{at}" for at, feature in enumerate(chosen)]
    controllers = []
    for feature, app in zip(chosen, names, strict=True):
        controllers += add_app(cluster, feature, app, rng.choice(names), rng)
    for each in controllers:
        cluster.create(each)
    # Replicas that find no node are given up, so that any that is pending later is the plan's doing.
    placed = [
        pod["metadata"]["labels"]["app"] for pod in settled(cluster) if "nodeName" in pod["spec"]
    ]
    for each in controllers:
        replicas = placed.count(each["metadata"]["name"])
        cluster.call("PATCH", path_of(each), {"spec": {"replicas": replicas}})


def names_of_jobs(pods: list[Json]) -> list[str]:
    return [pod["metadata"]["name"] for pod in pods if "job-name" in pod["metadata"]["labels"]]


def try_plan(packlog: str, seed: int) -> tuple[Json, int]:
    """Gives the plan, and how many pods it has left pending or on a node that it gives back."""
    with control_plane(has_controllers=True) as cluster, kubelets(cluster):
        draw(cluster, seed)
        before = settled(cluster)
        plan = plan_of(packlog, cluster.snapshot())
        home = {"KUBECONFIG": str(cluster.kubeconfig), "HOME": str(cluster.kubeconfig.parent)}
        for line in plan["commands"]:
            short = line.replace("--timeout=10m", "--timeout=30s")
            subprocess.run(
                short, shell=True, env=os.environ | home, capture_output=True, check=True
            )
        after = settled(cluster)
    assert len(after) >= len(before) and names_of_jobs(after) == names_of_jobs(before)
    others = [pod for pod in after if pod["metadata"]["labels"]["app"] != "proxy"]
    return plan, sum(pod["spec"].get("nodeName") in (None, *plan["freed"]) for pod in others)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packlog", help="the command")
    parser.add_argument("seeds", type=int, nargs="*", default=range(1, 21))
    arguments = parser.parse_args()
    print("| seed | pods | given back | if steered | lower bound of nodes | pods left behind |")
    failures = 0
    for seed in arguments.seeds:
        plan, left = try_plan(arguments.packlog, seed)
        steered = NODES - plan["cost_if_steered"]
        row = [seed, plan["items"], len(plan["freed"]), steered, plan["cost_lower_bound"], left]
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        failures += left > 0
    # The scheduler breaks ties at random, so one cluster may be unlucky.
    assert failures <= max(1, len(arguments.seeds) // 20)


if __name__ == "__main__":
    main()
