"""How long `plan` takes for a cluster at Kubernetes' own limits. Needs what judge.py needs."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import drawn
from control_plane import Cluster, Json, control_plane

NODES = 40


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

    parser.add_argument("--keep", type=Path, help="where to leave the large snapshot")
    arguments = parser.parse_args()
    with control_plane() as cluster:
        drawn.prepare(cluster)
        large(cluster, arguments.packlog, arguments.keep)


if __name__ == "__main__":
    main()
