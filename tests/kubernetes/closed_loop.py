"""Lets `apply` shrink drawn clusters, under the rights of deploy/rights.yaml. It needs what drains.py needs.

With --descheduler it evicts every pod of each node that is under half full instead, and cordons none.
"""

import argparse
import json
import subprocess
import time
from collections import Counter
from dataclasses import astuple, dataclass

from control_plane import PATIENCE_SECONDS, Cluster, Json, control_plane, path_of
from drains import NODES, draw, settled
from kubelets import Kubelets, app_of, kubelets


@dataclass
class Result:
    given_back: int = 0
    if_steered: int = 0
    evictions: int = 0
    moves_if_steered: int = 0
    pending: int = 0
    budgets_broken: int = 0
    taken_down: int = 0


def add_budgets(cluster: Cluster, replicas: Counter[str], pods: list[Json]) -> set[str]:
    """Every third plain app may lose only one pod at a time. Gives those."""
    namespaces = {app_of(pod): pod["metadata"]["namespace"] for pod in pods}
    apps = sorted(app for app, count in replicas.items() if app.startswith("plain") and count > 1)
    for app in apps[::3]:
        spec = {"maxUnavailable": 1, "selector": {"matchLabels": {"app": app}}}
        metadata = {"name": app, "namespace": namespaces[app]}
        kind = {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget"}
        cluster.create(kind | {"metadata": metadata, "spec": spec})
    return set(apps[::3])


def deschedule(cluster: Cluster, plan: Json, pods: list[Json]) -> None:
    """It spares what packlog pins, and waits out each budget."""
    pinned = {each["key"] for each in plan["pinned"]}
    nodes = {
        node["name"]
        for node in plan["nodes"]
        if all(2 * node["requested"][at] < node["allocatable"][at] for at in (0, 1))
    }
    deadline = time.monotonic() + PATIENCE_SECONDS
    for pod in pods:
        name = {key: pod["metadata"][key] for key in ("namespace", "name")}
        is_spared = app_of(pod) == "proxy" or "/".join(name.values()) in pinned
        while pod["spec"]["nodeName"] in nodes and not is_spared and time.monotonic() < deadline:
            try:
                eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": name}
                cluster.call("POST", f"{path_of(pod)}/eviction", eviction)
                break
            except RuntimeError:
                time.sleep(0.2)


def empty_nodes(plan: Json, pods: list[Json]) -> set[str]:
    """Node 0 is of the control plane."""
    in_use = {pod["spec"].get("nodeName") for pod in pods if app_of(pod) != "proxy"}
    return {node["name"] for node in plan["nodes"]} - in_use - {"node-0"}


def shrink(cluster: Cluster, own: Kubelets, packlog: str, is_descheduler: bool) -> Result:
    before = settled(cluster)
    replicas = own.begin_to_count()
    budgeted = add_budgets(cluster, replicas, before)
    before = settled(cluster)
    access = ["--kubeconfig", str(cluster.grant_rights())]
    plan = json.loads(subprocess.check_output([packlog, "plan", "--live", "--json", *access]))
    own.seconds = 0.1
    if is_descheduler:
        deschedule(cluster, plan, before)
    else:
        subprocess.run([packlog, "apply", "--yes", *access], check=True, stdout=subprocess.DEVNULL)
    after = settled(cluster)
    empty = empty_nodes(plan, after)
    cordoned = cluster.cordoned()
    assert cordoned <= empty and len(after) >= len(before)
    return Result(
        given_back=len(empty if is_descheduler else cordoned),
        if_steered=NODES - plan["cost_if_steered"],
        evictions=len(own.ended),
        moves_if_steered=plan["moves_if_steered"],
        pending=sum("nodeName" not in pod["spec"] for pod in after),
        budgets_broken=sum(own.fewest[app] < replicas[app] - 1 for app in budgeted),
        taken_down=sum(count > 1 and own.fewest[app] == 0 for app, count in replicas.items()),
    )


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--descheduler", action="store_true")
    parser.add_argument("packlog", help="the command")
    parser.add_argument("seeds", type=int, nargs="*", default=range(1, 21))
    arguments = parser.parse_args()
    print_row("seed", *(name.replace("_", " ") for name in vars(Result())))
    results = []
    for seed in arguments.seeds:
        with control_plane(has_controllers=True) as cluster, kubelets(cluster) as own:
            draw(cluster, seed)
            results.append(shrink(cluster, own, arguments.packlog, arguments.descheduler))
        print_row(seed, *astuple(results[-1]))
    total = Result(*map(sum, zip(*map(astuple, results), strict=True)))
    print_row("all", *astuple(total))
    if not arguments.descheduler:
        assert (total.pending, total.budgets_broken, total.taken_down) == (0, 0, 0)
        # The scheduler breaks ties at random, and one cluster alone has been short by 3 nodes.
        assert total.given_back >= min(0.95 * total.if_steered, total.if_steered - 5)
        assert total.evictions <= max(1.2 * total.moves_if_steered, total.moves_if_steered + 40)


if __name__ == "__main__":
    main()
