"""Times `apply` on large clusters of plain pods, which half of the nodes would hold. It needs what drains.py needs."""

import argparse
import json
import os
import random
import subprocess
import time

import drawn
from closed_loop import print_row
from control_plane import Cluster, control_plane
from drains import controller
from kubelets import Kubelets, kubelets

PODS_A_NODE, REPLICAS = 8, 8
# Each cluster gives back as many, so that the times can be compared.
NODES_GIVEN_BACK = 25


def fill(cluster: Cluster, own: Kubelets, nodes: int) -> None:
    rng = random.Random(nodes)
    drawn.prepare(cluster)
    for at in range(nodes):
        node = drawn.draw_node(3, rng)
        node["metadata"] = {"name": f"node-{at}", "labels": {drawn.HOST: f"node-{at}"}}
        node["status"]["allocatable"] = {"cpu": "8", "memory": "32Gi", "pods": "60"}
        cluster.create(node)
    for at in range(nodes * PODS_A_NODE // REPLICAS):
        requests = {"cpu": f"{rng.randint(1, 9)}00m", "memory": f"{rng.randint(1, 3)}Gi"}
        container = {"name": "main", "image": "none", "resources": {"requests": requests}}
        spec = {"containers": [container]}
        cluster.create(controller("Deployment", f"app-{at}", "shop", spec, replicas=REPLICAS))
    deadline = time.monotonic() + nodes
    while own.begin_to_count().total() < nodes * PODS_A_NODE:
        assert time.monotonic() < deadline, "the pods do not start"
        time.sleep(1)


def measure(packlog: str, nodes: int) -> None:
    with control_plane(has_controllers=True) as cluster, kubelets(cluster) as own:
        fill(cluster, own, nodes)
        access = ["--kubeconfig", str(cluster.grant_rights())]
        flags = ["--yes", "--json", "--max-nodes", str(NODES_GIVEN_BACK), *access]
        began = time.monotonic()
        run = subprocess.Popen([packlog, "apply", *flags], stdout=subprocess.PIPE)
        assert run.stdout
        lines = [(time.monotonic() - began, json.loads(line).get("event")) for line in run.stdout]
        _, status, usage = os.wait4(run.pid, 0)
        assert status == 0 and len(cluster.cordoned()) == NODES_GIVEN_BACK
        figures = (
            lines[0][0],
            lines[-1][0],
            usage.ru_utime + usage.ru_stime,
            usage.ru_maxrss / 1024,
        )
        plans = sum(event == "planned" for _, event in lines)
        print_row(nodes, nodes * PODS_A_NODE, len(own.ended), plans, *map(round, figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packlog", help="the command")
    parser.add_argument("nodes", type=int, nargs="*", default=[100, 1000])
    arguments = parser.parse_args()
    print_row("nodes", "pods", "evictions", "plans", "first plan s", "all s", "processor s", "MiB")
    for nodes in arguments.nodes:
        measure(arguments.packlog, nodes)


if __name__ == "__main__":
    main()
