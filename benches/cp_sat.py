"""Compare `packlog pack --hosts` with OR-Tools' CP-SAT at finding the cheapest hosts.

Needs `pip install ortools`. Each FOLDER holds hosts.csv (name, resources, cost, zone), items.csv
(name, resources, tags, needs) and perhaps rules.csv, with named hosts and whole numbers.
"""

import argparse
import csv
import importlib
import json
import subprocess
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

Row = dict[str, str]

LIMIT_SECONDS = 10
WORKERS = 2

cp_model = importlib.import_module("ortools.sat.python.cp_model")


def read(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def meets(host: Row, needs: str) -> bool:
    for need in needs.split():
        label, _, values = need.partition("=")
        if (host.get(label.removesuffix("!")) in values.split("|")) == label.endswith("!"):
            return False
    return True


def add_rule(
    model: Any, rule: Row, hosts: list[Row], items: list[Row], on: list[list[Any]]
) -> None:
    domains = defaultdict(list)
    for at, host in enumerate(hosts):
        domains[host[rule["per"] or "name"]].append(at)
    for domain in domains.values():
        counted, beside = (
            [
                row[at]
                for item, row in zip(items, on)
                if tag in item["tags"].split()
                for at in domain
            ]
            for tag in (rule["tag"], rule["beside"])
        )
        # A rule without `beside` always binds.
        for condition in [[each] for each in beside] if rule["beside"] else [[]]:
            model.add(sum(counted) <= int(rule["max"])).only_enforce_if(condition)


def by_cp_sat(folder: Path) -> tuple[int | None, bool]:
    """The least cost that it finds in time, and whether that is proven."""
    hosts, items = read(folder / "hosts.csv"), read(folder / "items.csv")
    rules = read(folder / "rules.csv") if (folder / "rules.csv").exists() else []
    model = cp_model.CpModel()
    used = [model.new_bool_var("") for _ in hosts]
    on = [[model.new_bool_var("") for _ in hosts] for _ in items]
    for item, row in zip(items, on):
        model.add_exactly_one(row)
        for host, is_on in zip(hosts, row):
            if not meets(host, item.get("needs", "")):
                model.add(is_on == 0)
    for at, host in enumerate(hosts):
        for resource in sorted(host.keys() & items[0].keys() - {"name"}):
            load = sum(int(item[resource]) * row[at] for item, row in zip(items, on))
            model.add(load <= int(host[resource]) * used[at])
    for rule in rules:
        add_rule(model, rule, hosts, items, on)
    model.minimize(sum(int(host["cost"]) * is_used for host, is_used in zip(hosts, used)))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = LIMIT_SECONDS
    solver.parameters.num_workers = WORKERS
    status = solver.solve(model)
    is_found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return round(solver.objective_value) if is_found else None, status == cp_model.OPTIMAL


def by_packlog(packlog: str, folder: Path) -> int:
    """An item that names its host would stay there, so that column is left out."""
    items = read(folder / "items.csv")
    with tempfile.NamedTemporaryFile("w", suffix=".csv", newline="") as file:
        columns = [column for column in items[0] if column != "host"]
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(items)
        file.flush()
        fleet = ["--hosts", str(folder / "hosts.csv")]
        if (folder / "rules.csv").exists():
            fleet += ["--rules", str(folder / "rules.csv")]
        output = subprocess.check_output([packlog, "pack", file.name, *fleet, "--json"])
    return int(json.loads(output)["cost"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--packlog", default="packlog", metavar="PATH")
    args = parser.parse_args()
    print("| fleet | packlog | seconds | CP-SAT | proven | seconds |\n|" + " --- |" * 6)
    for folder in args.folders:
        began = time.perf_counter()
        own = by_packlog(args.packlog, folder)
        between = time.perf_counter()
        cost, is_proven = by_cp_sat(folder)
        ended = time.perf_counter()
        cells = [
            folder.name,
            own,
            f"{between - began:.2f}",
            cost,
            is_proven,
            f"{ended - between:.2f}",
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
