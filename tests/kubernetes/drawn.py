"""Seeded clusters with every feature that the reader knows. The scheduler places their pods."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from control_plane import Cluster, Json

NAMESPACES = ["shop", "data"]
HOST, ZONE = "kubernetes.io/hostname", "topology.kubernetes.io/zone"
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
TYPES = {"small": ("3920m", "15Gi"), "medium": ("7910m", "31457280Ki"), "large": ("16", "64G")}
CPUS = ["50m", "0.1", "250m", ".5", "750m", "1", "12e-1", "1500500u"]
MEMORIES = ["64Mi", "200M", "0.5Gi", "1Gi", "15e8", "3Gi", "1288490188800m"]


@dataclass
class World:
    """The pods that a drain would evict, by their key: what each is made from, and where it is."""

    nodes: list[str]
    pods: dict[str, Json] = field(default_factory=dict)
    places: dict[str, str] = field(default_factory=dict)


def thing(kind: str, name: str, namespace: str | None = None, **rest: object) -> Json:
    groups = {"PodDisruptionBudget": "policy/v1", "RuntimeClass": "node.k8s.io/v1"}
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": groups.get(kind, "v1"), "kind": kind, "metadata": metadata, **rest}


def prepare(cluster: Cluster) -> None:
    """What all drawn clusters share."""
    for namespace in NAMESPACES:
        cluster.create(thing("Namespace", namespace))
    overhead = {"podFixed": {"cpu": "250m", "memory": "120Mi"}}
    cluster.create(thing("RuntimeClass", "sandbox", handler="sandbox", overhead=overhead))


def draw_node(at: int, rng: random.Random) -> Json:
    kind = rng.choice(list(TYPES))
    offered = {"cpu": TYPES[kind][0], "memory": TYPES[kind][1], "ephemeral-storage": "20Gi"}
    offered["pods"] = rng.choice(["12", "30", "110"])
    labels = {HOST: f"node-{at}", ZONE: "abc"[at % 3], "node.kubernetes.io/instance-type": kind}
    labels |= {"generation": str(rng.randint(3, 7))} | rng.choice(
        [{}, {"disk": "ssd"}, {"disk": ""}]
    )
    taints = []
    if at == 0:
        labels["node-role.kubernetes.io/control-plane"] = ""
        taints = [{"key": "node-role.kubernetes.io/control-plane", "effect": "NoSchedule"}]
    elif at % 6 == 1:
        offered["example.com/gpu"] = "4"
        taints = [{"key": "gpu", "value": "yes", "effect": rng.choice(["NoSchedule", "NoExecute"])}]
    elif at % 6 == 2:
        taints = [{"key": "spot", "effect": "PreferNoSchedule"}]
    status = {
        "allocatable": offered,
        "capacity": offered,
        "conditions": [{"type": "Ready", "status": "True"}],
    }
    node = thing("Node", f"node-{at}", spec={"taints": taints}, status=status)
    node["metadata"]["labels"] = labels
    return node


def container(name: str, rng: random.Random, **rest: object) -> Json:
    requests = {"cpu": rng.choice(CPUS), "memory": rng.choice(MEMORIES)}
    return {"name": name, "image": "none", "resources": {"requests": requests}, **rest}


def expression(key: str, operator: str, *values: str) -> Json:
    return {"key": key, "operator": operator, "values": list(values)}


def nodes_with(*terms: list[Json]) -> Json:
    return {"nodeSelectorTerms": [{"matchExpressions": term} for term in terms]}


def features(app: str, other: str, rng: random.Random) -> dict[str, Callable[[], Json]]:
    """Each gives fields of a pod's spec."""

    def term(name: str, key: str, **rest: object) -> Json:
        return {"labelSelector": {"matchLabels": {"app": name}}, "topologyKey": key, **rest}

    def apart(name: str, key: str, **rest: object) -> Json:
        return {"affinity": {"podAntiAffinity": {REQUIRED: [term(name, key, **rest)]}}}

    def spread(key: str, name: str = app, **rest: object) -> Json:
        more = {"maxSkew": rng.randint(1, 2), "whenUnsatisfiable": "DoNotSchedule"}
        return {"topologySpreadConstraints": [term(name, key, **more, **rest)]}

    def only(*terms: list[Json]) -> Json:
        return {"affinity": {"nodeAffinity": {REQUIRED: nodes_with(*terms)}}}

    def main(**rest: object) -> Json:
        return {"containers": [container("main", rng, **rest)]}

    def port(number: int) -> Json:
        address = rng.choice(["", "0.0.0.0", "10.1.0.1", "10.1.0.2"])
        return main(ports=[{"containerPort": 80, "hostPort": number, "hostIP": address}])

    gpu = {"key": "gpu", "operator": "Equal", "value": "yes"}
    sidecar = container("sidecar", rng, restartPolicy="Always")
    return {
        "plain": dict,
        "no-requests": lambda: main(resources={}),
        "limits": lambda: main(resources={"limits": {"cpu": "1", "ephemeral-storage": "6Gi"}}),
        "init": lambda: {
            "initContainers": [container("first", rng), sidecar, container("last", rng)]
        },
        "pod-level": lambda: {"resources": {"requests": {"cpu": "2", "memory": "4Gi"}}},
        "overhead": lambda: {"runtimeClassName": "sandbox"},
        "gpu": lambda: (
            main(resources={"limits": {"example.com/gpu": "1"}}) | {"tolerations": [gpu]}
        ),
        "tolerant": lambda: {
            "tolerations": [{"key": "gpu", "operator": "Exists", "effect": "NoSchedule"}]
        },
        "selector": lambda: {"nodeSelector": {"disk": rng.choice(["ssd", ""])}},
        "either": lambda: only([expression(ZONE, "In", "a")], [expression("disk", "DoesNotExist")]),
        "both": lambda: only([expression("generation", "Gt", "4"), expression(ZONE, "NotIn", "b")]),
        "older": lambda: only([expression("generation", "Lt", "7"), expression("disk", "Exists")]),
        "apart": lambda: apart(app, rng.choice([HOST, HOST, ZONE])),
        "shy": lambda: apart(other, rng.choice([HOST, ZONE]), namespaces=NAMESPACES),
        "shy-of-all": lambda: apart(other, HOST, namespaceSelector={}),
        "shy-of-daemons": lambda: apart("agent", HOST, namespaces=NAMESPACES),
        "together": lambda: {"affinity": {"podAffinity": {REQUIRED: [term(app, ZONE)]}}},
        "port": lambda: port(8080),
        "other-port": lambda: port(rng.choice([8080, 9100])),
        "spread": lambda: spread(rng.choice([HOST, ZONE])),
        "spread-on-some": lambda: (
            spread(ZONE, nodeTaintsPolicy="Honor") | {"nodeSelector": {"disk": "ssd"}}
        ),
        "spread-widely": lambda: spread(
            ZONE, minDomains=rng.randint(3, 4), matchLabelKeys=["version"]
        ),
        "spread-by-others": lambda: spread(ZONE, other),
        "scratch": lambda: {"volumes": [{"name": "scratch", "emptyDir": {}}]},
        "settings": lambda: {"volumes": [{"name": "settings", "configMap": {"name": "settings"}}]},
        # These are not in the spec.
        **dict.fromkeys(["volume", "budget", "annotated", "bare"], dict),
    }


def pod_of(
    name: str, namespace: str, app: str, spec: Json, owner: str | None = "ReplicaSet"
) -> Json:
    pod = thing("Pod", name, namespace, spec=spec)
    reference = {
        "apiVersion": "apps/v1",
        "kind": owner,
        "name": app,
        "uid": app,
        "controller": True,
    }
    pod["metadata"] |= {
        "labels": {"app": app, "version": str(ord(name[-1]) % 2)},
        "ownerReferences": [reference] if owner else [],
    }
    return pod


def give_a_volume(cluster: Cluster, pod: Json, rng: random.Random) -> None:
    name, namespace, zone = pod["metadata"]["name"], pod["metadata"]["namespace"], rng.choice("abc")
    size, modes = {"storage": "1Gi"}, ["ReadWriteOnce"]
    spec: Json = {
        "capacity": size,
        "accessModes": modes,
        "csi": {"driver": "disk", "volumeHandle": name},
    }
    volume = thing("PersistentVolume", name, spec=spec)
    if rng.random() < 0.5:
        spec["nodeAffinity"] = {"required": nodes_with([expression(ZONE, "In", zone)])}
    else:
        volume["metadata"]["labels"] = {ZONE: zone}
    wish = {"accessModes": modes, "resources": {"requests": size}, "volumeName": name}
    claim = thing("PersistentVolumeClaim", name, namespace, spec=wish)
    claim["metadata"]["annotations"] = {"pv.kubernetes.io/bind-completed": "yes"}
    cluster.create(volume)
    cluster.create(claim)
    pod["spec"] = pod["spec"] | {
        "volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": name}}]
    }


def add_daemons(cluster: Cluster, nodes: list[str], rng: random.Random) -> None:
    small = {"requests": {"cpu": "100m", "memory": "128Mi"}}
    for node in nodes:
        spec = {"containers": [container("main", rng, resources=small)]}
        cluster.put(pod_of(f"proxy-{node}", "data", "proxy", spec, "DaemonSet"), node)
        if rng.random() < 0.3:
            ports = [{"containerPort": 9100, "hostPort": 9100}]
            spec = {"containers": [container("main", rng, resources=small, ports=ports)]}
            cluster.put(pod_of(f"agent-{node}", "data", "agent", spec, "DaemonSet"), node)
    static = pod_of("static", "data", "static", {"containers": [container("main", rng)]}, None)
    static["metadata"]["annotations"] = {"kubernetes.io/config.mirror": "hash"}
    cluster.put(static, nodes[0])


def add_app(
    cluster: Cluster, world: World, feature: str, app: str, other: str, rng: random.Random
) -> None:
    namespace = rng.choice(NAMESPACES)
    spec = {"containers": [container("main", rng)]} | features(app, other, rng)[feature]()
    # Each pod that is pinned keeps a node, so those are few.
    replicas = (
        1
        if feature in ("scratch", "annotated", "bare", "together", "budget")
        else rng.randint(2, 8)
    )
    if feature == "budget":
        wish = {"minAvailable": 1, "selector": {"matchLabels": {"app": app}}}
        status = {"disruptionsAllowed": rng.randint(0, 1)}
        cluster.create(thing("PodDisruptionBudget", app, namespace, spec=wish, status=status))
    for replica in range(replicas):
        pod = pod_of(
            f"{app}-{replica}", namespace, app, spec, None if feature == "bare" else "ReplicaSet"
        )
        if feature == "annotated":
            pod["metadata"]["annotations"] = {"karpenter.sh/do-not-disrupt": "true"}
        elif feature == "volume":
            give_a_volume(cluster, pod, rng)
        if node := cluster.schedule(pod):
            key = f"{namespace}/{app}-{replica}"
            world.pods[key], world.places[key] = pod, node


def age(cluster: Cluster, world: World, rng: random.Random) -> None:
    """What happens to a cluster after its pods were placed."""
    cordoned, failed, relabelled = rng.sample(world.nodes[1:], 3)
    cluster.cordon(cordoned)
    taint = {"key": "node.kubernetes.io/not-ready", "effect": "NoSchedule"}
    cluster.call("PATCH", f"/api/v1/nodes/{failed}", {"spec": {"taints": [taint]}})
    conditions = [{"type": "Ready", "status": "False"}]
    cluster.call("PATCH", f"/api/v1/nodes/{failed}/status", {"status": {"conditions": conditions}})
    cluster.call("PATCH", f"/api/v1/nodes/{relabelled}", {"metadata": {"labels": {"disk": None}}})
    ending, finished = rng.sample([key for key in world.pods if "pod-level" not in key], 2)
    cluster.delete(world.pods[ending], grace_seconds=3600)
    namespace, name = finished.split("/")
    cluster.call(
        "PATCH",
        f"/api/v1/namespaces/{namespace}/pods/{name}/status",
        {"status": {"phase": "Succeeded"}},
    )
    for key in (ending, finished):
        del world.pods[key], world.places[key]
    huge = container("main", rng, resources={"requests": {"cpu": "1k"}})
    cluster.create(pod_of("pending", "shop", "pending", {"containers": [huge]}))


def draw(cluster: Cluster, seed: int, nodes: int, apps: int) -> World:
    """Replaces all that the cluster has. With as many apps as features, it has each feature."""
    rng, world = random.Random(seed), World([f"node-{at}" for at in range(nodes)])
    cluster.clear(NAMESPACES)
    for at in range(nodes):
        cluster.create(draw_node(at, rng))
    add_daemons(cluster, world.nodes, rng)
    time.sleep(0.3)  # The scheduler hears of nodes and pods on separate streams.
    known = list(features("", "", rng))
    chosen = (rng.sample(known, len(known)) + ["plain"] * apps)[:apps]
    names = [f"{feature}-{at}" for at, feature in enumerate(chosen)]
    for feature, app in zip(chosen, names, strict=True):
        add_app(cluster, world, feature, app, rng.choice(names), rng)
    age(cluster, world, rng)
    return world
