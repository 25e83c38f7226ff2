"""The benchmarks of `plan` for Kubernetes. Needs what judge.py needs."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import drawn
from control_plane import Cluster, Json, control_plane
from judge import plan_of

HEADROOMS = ["0%", "10%", "20%"]
NODES, APPS = 40, 50


def drain(cluster: Cluster, world: drawn.World, places: dict[str, str], node: str) -> bool:
    """The scheduler chooses where each pod goes. If one finds no node, all are put back."""
    before = dict(places)
    for key in [key for key, place in places.items() if place == node]:
        cluster.delete(world.pods[key])
        if (place := cluster.schedule(world.pods[key])) is None:
            cluster.put(world.pods[key], node)
            restore(cluster, world, places, before)
            return False
        places[key] = place
    return True


def restore(
    cluster: Cluster, world: drawn.World, places: dict[str, str], wanted: dict[str, str]
) -> None:
    for key in [key for key, place in places.items() if place != wanted[key]]:
        cluster.delete(world.pods[key])
        cluster.put(world.pods[key], wanted[key])
    places.update(wanted)


def by_trial(cluster: Cluster, world: drawn.World, plan: Json, cordoned: set[str]) -> int:
    """The nodes that are left after trying to empty each, the smallest first."""
    places, held = dict(world.places), {"node-0", *(pod["host"] for pod in plan["pinned"])}
    left = len(world.nodes)
    for node in sorted(plan["nodes"], key=lambda node: (node["allocatable"], node["requested"])):
        if node["name"] not in held:
            cluster.cordon(node["name"])
            if drain(cluster, world, places, node["name"]):
                left -= 1
            else:
                cluster.cordon(node["name"], node["name"] in cordoned)
    restore(cluster, world, places, world.places)
    return left


def unsteered(cluster: Cluster, world: drawn.World, plan: Json) -> int:
    """How many of the plan's drains complete."""
    places = dict(world.places)
    for node in plan["freed"]:
        cluster.cordon(node)
    completed = sum(drain(cluster, world, places, node) for node in plan["freed"])
    restore(cluster, world, places, world.places)
    return completed


def drains(cluster: Cluster, packlog: str, seeds: int) -> None:
    print("| seed | pods | by trial | plan | bound | drains at " + " | at ".join(HEADROOMS) + " |")
    for seed in range(1, seeds + 1):
        world = drawn.draw(cluster, seed, NODES, APPS)
        snapshot = cluster.snapshot()
        objects = json.loads(snapshot)["items"]
        cordoned = {
            each["metadata"]["name"] for each in objects if each["spec"].get("unschedulable")
        }
        plans = [plan_of(packlog, snapshot, "--headroom", headroom) for headroom in HEADROOMS]
        row: list[object] = [seed, len(world.pods), by_trial(cluster, world, plans[0], cordoned)]
        row += [plans[0]["bins"], plans[0]["cost_lower_bound"]]
        for plan in plans:
            for node in world.nodes:
                cluster.cordon(node, node in cordoned)
            row.append(f"{unsteered(cluster, world, plan)} of {len(plan['freed'])}")
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def write_large(objects: list[Json], file: Path, copies: int) -> None:
    """Copies of a cluster. Each has its own namespaces, and pods are padded to the size of real ones."""
    padding = [{"name": f"SETTING_{at}", "value": "x" * 40} for at in range(36)]
    for each in objects:
        if each["kind"] == "Pod":
            each["spec"]["containers"][0]["env"] = padding
    text = ",\n".join(json.dumps(each, indent=4) for each in objects)
    with file.open("w") as out:
        out.write('{"apiVersion": "v1", "kind": "List", "items": [\n')
        for copy in range(copies):
            own = (
                text.replace('"node-role', '"\0')
                .replace('"node-', f'"node-{copy}-')
                .replace("\0", "node-role")
            )
            own = own.replace('"shop"', f'"shop-{copy}"').replace('"data"', f'"data-{copy}"')
            for word in ("volume", "apart", "shy-of-all"):
                own = own.replace(f'"{word}-', f'"{word}-{copy}-')
            out.write(own + (",\n" if copy + 1 < copies else "]}\n"))


def large(cluster: Cluster, packlog: str, keep: Path | None) -> None:
    # 30 pods to a node, as at Kubernetes' own limits, need nodes with more room.
    drawn.TYPES.update(small=("32", "128Gi"), medium=("64", "256Gi"), large=("96", "384Gi"))
    drawn.draw(cluster, 1, nodes=NODES, apps=245)
    objects = json.loads(cluster.snapshot())["items"]
    with tempfile.TemporaryDirectory() as folder:
        file, answer = keep or Path(folder, "large.json"), Path(folder, "plan.json")
        write_large(objects, file, 5000 // NODES)
        started = time.monotonic()
        with answer.open("w") as out:
            process = subprocess.Popen([packlog, "plan", file, "--json"], stdout=out)
            usage = os.wait4(process.pid, 0)[2]
        seconds, plan = time.monotonic() - started, json.loads(answer.read_text())
        pods = sum(node["pods"] for node in plan["nodes"])
        print(
            f"{file.stat().st_size / 1e9:.2f} GB, {plan['bins_before']} nodes, {pods} pods: ",
            end="",
        )
        print(
            f"{plan['bins']} nodes (bound {plan['cost_lower_bound']}), {plan['moves']} moves, ",
            end="",
        )
        print(
            f"{seconds:.0f} s ({usage.ru_utime + usage.ru_stime:.0f} s of CPU), {usage.ru_maxrss // 1024} MiB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packlog", help="the command, built for release")
    parser.add_argument("table", choices=["drains", "large"])
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--keep", type=Path, help="where to leave the large snapshot")
    arguments = parser.parse_args()
    with control_plane() as cluster:
        drawn.prepare(cluster)
        if arguments.table == "drains":
            drains(cluster, arguments.packlog, arguments.seeds)
        else:
            large(cluster, arguments.packlog, arguments.keep)


if __name__ == "__main__":
    main()
