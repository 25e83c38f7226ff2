"""The real scheduler judges packlog's reading of drawn clusters.

Needs etcd, kube-apiserver, kube-scheduler, kubectl and openssl on the PATH.
"""

import argparse
import json
import random
import re
import subprocess
import tempfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

import drawn
from control_plane import Cluster, Json, control_plane

QUESTIONS = 120  # For each cluster: may this pod go to that node?
SUFFIXES: dict[str, int | Decimal] = {
    "": 1,
    "m": Decimal("0.001"),
    "u": Decimal("1e-6"),
    "k": 10**3,
    "M": 10**6,
    "G": 10**9,
}
SUFFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30}


def plan_of(packlog: str, snapshot: str, *flags: str) -> Json:
    command = [packlog, "plan", "-", "--json", *flags]
    done = subprocess.run(command, input=snapshot, text=True, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    return dict(json.loads(done.stdout))


def check_requests(cluster: Cluster, world: drawn.World, plan: Json) -> None:
    """They are those of `kubectl describe node`, which does not round each pod up as the scheduler does."""
    described = cluster.kubectl("describe", "nodes").split("Allocated resources:")[1:]
    # Nor does it count the requests of a pod as a whole, as of 1.34.
    skipped = {node for key, node in world.places.items() if "resources" in world.pods[key]["spec"]}
    for node, text in zip(plan["nodes"], described, strict=True):
        if node["name"] in skipped:
            continue
        for resource, requested in zip(plan["resources"], node["requested"], strict=True):
            found = re.search(
                rf"^  {resource['name']} +([\d.]+(?:e-?\d+)?)(\w*)", text, re.MULTILINE
            )
            told = (
                Decimal(found[1]) * SUFFIXES[found[2]] * 10 ** resource["decimals"] if found else 0
            )
            assert 0 <= requested - told < max(node["pods"], 1), (node, resource, told)


def check_answers(
    cluster: Cluster, world: drawn.World, plan: Json, store: list[str], seed: int
) -> Counter[str]:
    """Where a store of the cluster takes a move the scheduler does too, and the other way round."""
    rng, tally = random.Random(seed), Counter[str]()
    movable = sorted(set(world.pods) - {pod["key"] for pod in plan["pinned"]})
    for key in rng.choices(movable, k=QUESTIONS):
        node = rng.choice([node for node in world.nodes if node != world.places[key]])
        command = [*store, "move", key, "--to", node, "--dry-run"]
        answer = subprocess.run(command, capture_output=True, text=True, check=False)
        cluster.delete(world.pods[key])
        is_admitted = cluster.schedule(world.pods[key], only_on=node) is not None
        if is_admitted:
            cluster.delete(world.pods[key])
        cluster.put(world.pods[key], world.places[key])
        if answer.returncode == 0:
            assert is_admitted, f"the scheduler refuses {key} on {node}"
            tally["both admit"] += 1
        elif is_admitted:
            # The manual says that spreads are kept more strictly.
            assert re.search(r"spread\[|a spread", answer.stderr), (
                f"the scheduler admits this: {answer.stderr}"
            )
            tally["stricter about a spread"] += 1
        else:
            tally["both refuse"] += 1
    return tally


def check_moves(cluster: Cluster, world: drawn.World, plan: Json) -> None:
    drained = {move["from_host"] for move in plan["transfers"]}
    for node in plan["freed"]:
        cluster.cordon(node)
    for move in plan["transfers"]:
        key, node = move["key"], move["to_host"]
        assert move["from_host"] == world.places[key] and node not in drained, move
        cluster.delete(world.pods[key])
        assert cluster.schedule(world.pods[key], only_on=node) == node, (
            f"the scheduler refuses {move}"
        )
        world.places[key] = node
    assert not set(plan["freed"]) & {"node-0", *world.places.values()}
    assert plan["cost_lower_bound"] <= plan["cost"] == len(world.nodes) - len(plan["freed"])


def judge(cluster: Cluster, packlog: str, seed: int) -> Counter[str]:
    world = drawn.draw(cluster, seed, nodes=24, apps=32)
    snapshot = cluster.snapshot()
    plan = plan_of(packlog, snapshot)
    assert plan == plan_of(packlog, cluster.snapshot("yaml"))
    assert (plan["items"], plan["pods"]["pending"], plan["pods"]["finished"]) == (
        len(world.pods),
        1,
        1,
    )
    check_requests(cluster, world, plan)
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "cluster.json"), [packlog, "--data", f"{folder}/data"]
        file.write_text(snapshot)
        for step in (
            ["create", "--hosts", str(file), "--max-moves", "0"],
            ["sync", "--file", str(file)],
            ["audit"],
        ):
            subprocess.run([*store, *step], check=True, stdout=subprocess.DEVNULL)
        tally = check_answers(cluster, world, plan, store, seed)
    check_moves(cluster, world, plan)
    return tally + Counter(
        {"moves admitted": plan["moves"], "nodes given back": len(plan["freed"])}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packlog", help="the command")
    parser.add_argument("seeds", type=int, nargs="*", default=[1, 2, 3])
    arguments, total = parser.parse_args(), Counter[str]()
    with control_plane() as cluster:
        drawn.prepare(cluster)
        for seed in arguments.seeds:
            tally = judge(cluster, arguments.packlog, seed)
            print(f"seed {seed}: {dict(sorted(tally.items()))}", flush=True)
            total += tally
    print(f"in all: {dict(sorted(total.items()))}")
    assert all(total[each] for each in ("both admit", "both refuse", "moves admitted"))


if __name__ == "__main__":
    main()
