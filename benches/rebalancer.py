"""Compare `packlog plan` with Meta's rebalancer at leaving the fewest hosts in use.

Needs Python 3.12 and `pip install rebalancer==1.0.4`. FOLDER holds hosts.csv (name, cpu,
memory) and items.csv (name, cpu, memory, host), with whole numbers for sizes.
"""

import argparse
import csv
import importlib
import json
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

Rows = list[dict[str, str]]
Spec = dict[str, Any]
Placement = dict[str, str]  # The host of each item.

RESOURCES = ("cpu", "memory")
LIMIT_SECONDS = 30
HIGHS = 2  # The binding takes an enum by its number, not by its name.

# This file has the package's name, so its folder must not be searched for the package.
sys.path = [entry for entry in sys.path if Path(entry).resolve() != Path(__file__).resolve().parent]
rebalancer = importlib.import_module("rebalancer")


def read(path: Path) -> Rows:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fewest_hosts(dimension: str) -> Spec:
    return {"minimizeContainersSpec": {"name": "fewest", "scope": "host", "dimension": dimension}}


def fewest_small_hosts(hosts: Rows) -> Spec:
    """The same goal, with each host's cost in inverse proportion to its cpu."""
    goal = fewest_hosts("item_count")
    largest = max(int(host["cpu"]) for host in hosts)
    costs = {host["name"]: largest / int(host["cpu"]) for host in hosts}
    goal["minimizeContainersSpec"]["containerCosts"] = costs
    return goal


def free_smallest(hosts: Rows, items: Rows) -> Spec:
    """Name the hosts to empty: the smallest, for as long as the others' totals hold the items."""
    spare = {r: sum(int(h[r]) for h in hosts) - sum(int(i[r]) for i in items) for r in RESOURCES}
    scarcest = min(RESOURCES, key=lambda r: spare[r] / sum(int(h[r]) for h in hosts))
    held = Counter(item["host"] for item in items)
    chosen = []
    for host in sorted(hosts, key=lambda h: (int(h[scarcest]), held[h["name"]])):
        if all(int(host[r]) <= spare[r] for r in RESOURCES):
            spare = {r: spare[r] - int(host[r]) for r in RESOURCES}
            chosen.append(host["name"])
    return {"toFreeSpec": {"name": "free", "containers": chosen}}


def local_search(*moves: str) -> Spec:
    types: list[Spec] = [{f"{move}MoveTypeSpec": {}} for move in moves]
    return {"localSearchSolverSpec": {"moveTypeList": types, "solveTime": LIMIT_SECONDS}}


def rebalance(hosts: Rows, items: Rows, goal: Spec, solver: Spec) -> Placement:
    problem = rebalancer.ProblemSolver("packlog", "bench")
    problem.set_log_level("ERR").set_object_name("item").set_container_name("host")
    start: dict[str, list[str]] = {host["name"]: [] for host in hosts}
    for item in items:
        start[item["host"]].append(item["name"])
    problem.set_assignment(start)
    for r in RESOURCES:
        problem.add_object_dimension(r, {item["name"]: float(item[r]) for item in items})
        problem.add_container_dimension(r, {host["name"]: float(host[r]) for host in hosts})
        problem.add_constraint({"capacitySpec": {"name": r, "scope": "host", "dimension": r}})
    return dict(problem.add_goal(goal).add_solver(solver).solve()["assignment"])


def plan(packlog: str, folder: Path, items: Rows) -> Placement:
    files = [str(folder / "items.csv"), "--hosts", str(folder / "hosts.csv")]
    output = json.loads(subprocess.check_output([packlog, "plan", *files, "--json"]))
    end = {item["name"]: item["host"] for item in items}
    end.update((move["key"], move["to_host"]) for move in output["transfers"])
    if len(set(end.values())) != output["bins"]:
        sys.exit("packlog's transfers do not lead to the number of hosts it reports")
    return end


def verify(setup: str, hosts: Rows, items: Rows, end: Placement) -> None:
    for r in RESOURCES:
        room = Counter({host["name"]: int(host[r]) for host in hosts})
        for item in items:
            room[end[item["name"]]] -= int(item[r])
        if overfull := sorted(-room):
            sys.exit(f"{setup}: too much {r} on {', '.join(overfull)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--packlog", default="packlog", metavar="PATH")
    args = parser.parse_args()
    hosts, items = read(args.folder / "hosts.csv"), read(args.folder / "items.csv")
    solve = partial(rebalance, hosts, items)
    mip = {"solverPackage": HIGHS, "solveTime": LIMIT_SECONDS, "suppressLogs": True}
    setups: dict[str, Callable[[], Placement]] = {
        "rebalancer, fewest hosts by cpu (plain)": partial(
            solve, fewest_hosts("cpu"), local_search("single")
        ),
        "rebalancer, fewest hosts, small ones cost more": partial(
            solve, fewest_small_hosts(hosts), local_search("single")
        ),
        "rebalancer, fewest hosts, HiGHS": partial(
            solve, fewest_hosts("cpu"), {"optimalSolverSpec": mip}
        ),
        "rebalancer, told which hosts to empty": partial(
            solve, free_smallest(hosts, items), local_search("singleFast", "swap")
        ),
        "packlog plan": partial(plan, args.packlog, args.folder, items),
    }
    table = ["| Setup | Hosts in use | Items moved | Seconds |", "|---|--:|--:|--:|"]
    for setup, run in setups.items():
        began = time.perf_counter()
        end = run()
        seconds = time.perf_counter() - began
        verify(setup, hosts, items, end)
        moved = sum(end[item["name"]] != item["host"] for item in items)
        table.append(f"| {setup} | {len(set(end.values()))} | {moved} | {seconds:.2f} |")
    print("\n".join(table))


if __name__ == "__main__":
    main()
