//! What the real scheduler cannot judge: pins, counts and bad files. `tests/kubernetes` has the rest.

use serde_json::{Value, json};

use super::{Cluster, Plan, Snapshot, SnapshotError, Wishes};
use crate::{
    packing::Settings,
    policy::{Fleet, RepackOptions},
    solver::Halt,
};

const ZONE: &str = "topology.kubernetes.io/zone";
const REQUIRED: &str = "requiredDuringSchedulingIgnoredDuringExecution";

fn merged(mut base: Value, patch: Value) -> Value {
    let (Some(fields), Value::Object(more)) = (base.as_object_mut(), &patch) else { return patch };
    for (name, value) in more {
        let old = fields.remove(name).unwrap_or_default();
        fields.insert(name.clone(), merged(old, value.clone()));
    }
    base
}

fn node(name: &str, zone: &str) -> Value {
    let ready = [json!({ "type": "Ready", "status": "True" })];
    let status = json!({ "allocatable": { "cpu": 8, "memory": "32Gi", "pods": "110" }, "conditions": ready });
    json!({ "kind": "Node", "metadata": { "name": name, "labels": { ZONE: zone } }, "status": status })
}

fn asking(cpu: &str) -> Value {
    json!({ "name": cpu, "resources": { "requests": { "cpu": cpu } } })
}

fn pod(name: &str, node: &str, patch: Value) -> Value {
    let owners = [json!({ "kind": "ReplicaSet", "name": "web", "controller": true })];
    let metadata =
        json!({ "name": name, "namespace": "shop", "labels": { "app": "web" }, "ownerReferences": owners });
    merged(
        json!({ "kind": "Pod", "metadata": metadata, "spec": { "nodeName": node, "containers": [asking("1")] } }),
        patch,
    )
}

fn read(text: &[u8]) -> Result<Cluster, SnapshotError> {
    let mut snapshot = Snapshot::default();
    snapshot.read(text)?;
    snapshot.check().map(|()| snapshot.for_a_plan(&[]).0)
}

fn list(objects: &[Value]) -> String {
    json!({ "apiVersion": "v1", "items": objects, "kind": "List" }).to_string()
}

fn cluster(objects: &[Value]) -> Cluster {
    read(list(&[&[node("a", "1"), node("b", "2"), node("c", "2")], objects].concat()).as_bytes()).unwrap()
}

#[test]
fn a_request_is_the_peak_of_a_pods_life() {
    let sidecar = merged(asking("200m"), json!({ "restartPolicy": "Always" }));
    let cases = [
        (json!({ "spec": { "containers": [asking("1"), asking("0.5")] } }), 1_500),
        (json!({ "spec": { "initContainers": [asking("3"), sidecar] } }), 3_000),
        (json!({ "spec": { "initContainers": [sidecar, asking("3")] } }), 3_200),
        (json!({ "spec": { "initContainers": [sidecar], "overhead": { "cpu": "50m" } } }), 1_250),
        (json!({ "spec": { "resources": { "requests": { "cpu": "4" } } } }), 4_000),
        (json!({ "spec": { "containers": [{ "resources": { "limits": { "cpu": "2" } } }] } }), 2_000),
        (json!({ "spec": { "containers": [asking("400u"), asking("500u")] } }), 1),
        (json!({ "status": { "containerStatuses": [merged(asking("5"), json!({ "name": "1" }))] } }), 5_000),
    ];
    for (patch, cpu) in cases {
        assert_eq!(cluster(&[pod("web", "a", patch.clone())]).items[0].all_sizes(), [cpu, 0], "{patch}");
    }
}

#[test]
fn pods_that_are_no_items_are_counted_and_may_shrink_their_node() {
    let cluster = cluster(&[
        pod(
            "daemon",
            "a",
            json!({ "metadata": { "ownerReferences": [{ "kind": "DaemonSet", "controller": true }] } }),
        ),
        pod("ending", "a", json!({ "metadata": { "deletionTimestamp": "2026-01-01T00:00:00Z" } })),
        pod("done", "a", json!({ "status": { "phase": "Succeeded" } })),
        pod("pending", "", json!({})),
        pod("nominated", "", json!({ "status": { "nominatedNodeName": "b" } })),
        pod("stray", "gone", json!({})),
        pod("modest", "a", json!({ "spec": { "containers": [{}] } })),
    ]);
    let pod_counts = json!({ "with_their_node": 2, "pending": 2, "finished": 1, "on_missing_nodes": 1, "without_requests": 1 });
    assert_eq!((json!(cluster.pod_counts), cluster.items.len()), (pod_counts, 2));
    assert!(cluster.warnings[0].contains("disruption budgets"));
    let rooms = Vec::from_iter(cluster.hosts.iter().map(|host| (host.capacity[0], host.max_items.unwrap())));
    assert_eq!(rooms, [(6_000, 108), (7_000, 109), (8_000, 110)]);
    assert_eq!(cluster.warnings.len(), 5);
}

#[test]
fn what_is_unsafe_unknown_or_missing_pins_a_pod() {
    let volume = |fields: Value| json!({ "spec": { "volumes": [merged(json!({ "name": "v" }), fields)] } });
    let claimed = volume(json!({ "persistentVolumeClaim": { "claimName": "data" } }));
    let named = |kind: &str, name: &str, rest: Value| {
        merged(json!({ "kind": kind, "metadata": { "name": name, "namespace": "shop" } }), rest)
    };
    let claim = named("PersistentVolumeClaim", "data", json!({ "spec": { "volumeName": "disk" } }));
    let disk = |spec: Value| named("PersistentVolume", "disk", json!({ "spec": spec }));
    let budget = |name, room: u32| {
        named(
            "PodDisruptionBudget",
            name,
            json!({ "spec": { "selector": {} }, "status": { "disruptionsAllowed": room } }),
        )
    };
    let noted = |key: &str, value| json!({ "metadata": { "annotations": { key: value } } });
    let safe = |value| noted("cluster-autoscaler.kubernetes.io/safe-to-evict", value);
    let term = json!({ "labelSelector": {}, "topologyKey": ZONE });
    let template =
        |spec: Value| named("ReplicaSet", "web", json!({ "spec": { "template": { "spec": spec } } }));
    let avoiding = |at: u32| json!({ "labelSelector": { "matchLabels": { "app": at.to_string() } }, "topologyKey": ZONE });
    let many_terms = Vec::from_iter((0..300).map(avoiding));
    let apart = |term: &Value| json!({ "spec": { "affinity": { "podAntiAffinity": { REQUIRED: [term] } } } });
    let cases = [
        (json!({}), vec![budget("one", 1)], None),
        (json!({}), vec![budget("one", 0)], Some("disruption budget")),
        (json!({}), vec![budget("one", 1), budget("two", 1)], Some("disruption budget")),
        (json!({ "metadata": { "ownerReferences": null } }), vec![], Some("no controller")),
        (safe("false"), vec![], Some("annotation")),
        (safe("on-completion"), vec![], Some("annotation")),
        (json!({ "spec": { "schedulerName": "gke.io/optimize-utilization-scheduler" } }), vec![], None),
        (json!({ "metadata": { "generation": 2 } }), vec![], Some("resized")),
        (json!({ "metadata": { "generation": 2 } }), vec![template(json!({}))], None),
        (json!({}), vec![template(json!({ "nodeName": "a" }))], Some("comes back")),
        (
            json!({ "spec": { "affinity": { "podAntiAffinity": { REQUIRED: many_terms } } } }),
            vec![],
            Some("not modelled"),
        ),
        (noted("karpenter.sh/do-not-disrupt", "true"), vec![], Some("annotation")),
        (volume(json!({ "secret": {}, "emptyDir": null })), vec![], None),
        (volume(json!({ "hostPath": {} })), vec![], Some("local storage")),
        (merged(volume(json!({ "emptyDir": {} })), safe("true")), vec![], None),
        (volume(json!({ "iscsi": {} })), vec![], Some("not modelled")),
        (claimed.clone(), vec![], Some("not in the snapshot")),
        (claimed.clone(), vec![claim.clone()], Some("not in the snapshot")),
        (claimed.clone(), vec![claim.clone(), disk(json!({}))], None),
        (claimed.clone(), vec![claim.clone(), disk(json!({ "local": {} }))], Some("local storage")),
        (claimed.clone(), vec![claim, disk(json!({})), pod("z", "a", claimed)], Some("shared volume")),
        (json!({ "spec": { "schedulerName": "volcano" } }), vec![], Some("not modelled")),
        (json!({ "spec": { "resourceClaims": [{}] } }), vec![], Some("not modelled")),
        (
            json!({ "spec": { "affinity": { "podAffinity": { REQUIRED: [term] } } } }),
            vec![],
            Some("not modelled"),
        ),
        (apart(&term), vec![], None),
        (apart(&term), vec![pod("z", "gone", json!({}))], Some("not in the snapshot")),
        (
            apart(&merged(term.clone(), json!({ "namespaceSelector": { "matchLabels": { "a": "b" } } }))),
            vec![],
            Some("not modelled"),
        ),
    ];
    for (patch, others, cause) in cases {
        let cluster = cluster(&[vec![pod("web", "a", patch.clone())], others].concat());
        assert_eq!(cluster.pins.first().map(|(_, pin)| pin.cause()), cause, "{patch}");
        assert_eq!(cluster.items[0].pinned, cause.is_some());
    }
}

#[test]
fn a_drain_moves_each_pod_once_and_to_a_node_that_stays() {
    let mut moves = 0;
    for seed in 0..30 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut objects = Vec::from_iter((0..24).map(|at| node(&format!("n{at}"), &format!("z{}", at % 3))));
        for (app, zone) in (0..25).flat_map(|app| [0, 1, 2].map(|zone| (app.to_string(), zone))) {
            let term = json!({ "labelSelector": { "matchLabels": { "app": app } }, "topologyKey": ZONE });
            let spec = json!({ "containers": [asking(&format!("{}m", rng.u32(100..1500)))], "affinity": { "podAntiAffinity": { REQUIRED: [term] } } });
            let patch = json!({ "metadata": { "labels": { "app": app } }, "spec": spec });
            objects
                .extend((rng.u32(..4) > 0).then(|| {
                    pod(&format!("p{app}-{zone}"), &format!("n{}", 3 * rng.u32(..8) + zone), patch)
                }));
        }
        let Cluster { resources, hosts, rules, items, .. } = read(list(&objects).as_bytes()).unwrap();
        let fleet = Fleet::new(Settings::for_hosts(&resources).unwrap()).with_hosts(hosts).with_rules(rules);
        let options = RepackOptions::from(crate::solver::Effort::new(1).unwrap());
        let plan = fleet.plan_drains(&items, options, &Halt::default()).unwrap();
        let mut sources = Vec::from_iter(plan.transfers.iter().filter_map(|step| step.from_host.clone()));
        sources.dedup();
        assert_eq!(sources, plan.freed, "seed {seed}");
        assert!(
            plan.transfers.iter().all(|step| !plan.freed.contains(step.to_host.as_ref().unwrap())),
            "seed {seed}"
        );
        moves += plan.transfers.len();
    }
    assert!(moves > 600);
}

/// The fewest nodes on which `pods` fit, by trying every way. Each has a size, a node and whether it keeps apart.
fn fewest_nodes(pods: &[(u64, usize, bool)], rooms: &mut [(u64, u32, bool)]) -> usize {
    let Some((&(size, _, is_apart), rest)) = pods.split_first() else {
        return rooms.iter().filter(|&&(_, pods, _)| pods > 0).count();
    };
    let mut fewest = usize::MAX;
    for node in 0..rooms.len() {
        let before @ (room, count, has_one) = rooms[node];
        if size <= room && !(is_apart && has_one) {
            rooms[node] = (room - size, count + 1, has_one || is_apart);
            fewest = fewest.min(fewest_nodes(rest, rooms));
            rooms[node] = before;
        }
    }
    fewest
}

#[test]
fn no_placement_beats_the_bound_and_no_plan_breaks_a_flag() {
    let term = json!({ "labelSelector": { "matchLabels": { "app": "db" } }, "topologyKey": "name" });
    let mut saved = 0;
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let named = |at: usize| {
            merged(
                node(&format!("n{at}"), "1"),
                json!({ "metadata": { "labels": { "name": at.to_string() } } }),
            )
        };
        let mut objects = Vec::from_iter((0..4).map(named));
        let mut loads = [0; 4];
        let mut pods = Vec::new();
        for at in 0..7 {
            let (size, home, is_apart) = (rng.u64(100..4000), at % 4, at < 4 && rng.u8(..3) == 0);
            let mut patch = json!({ "spec": { "containers": [asking(&format!("{size}m"))] } });
            if is_apart {
                let affinity = json!({ "podAntiAffinity": { REQUIRED: [term] } });
                patch = merged(
                    patch,
                    json!({ "metadata": { "labels": { "app": "db" } }, "spec": { "affinity": affinity } }),
                );
            }
            objects.push(pod(&format!("p{at}"), &format!("n{home}"), patch));
            loads[home] += size;
            pods.push((size, home, is_apart));
        }
        let mut snapshot = Snapshot::default();
        snapshot.read(list(&objects).as_bytes()).unwrap();
        let (cluster, scheduler) = snapshot.for_a_plan(&[]);
        let percent = [0, 20, 50][rng.usize(..3)];
        let settings = Settings::for_hosts(&cluster.resources)
            .unwrap()
            .with_survive(["none", "none", "host"][rng.usize(..3)]);
        let options = RepackOptions {
            max_moves: rng.bool().then_some(2),
            ..crate::solver::Effort::new(1).unwrap().into()
        };
        let wishes = Wishes::new(settings, percent * 10_000, options);
        let plan = Plan::new(&cluster, &scheduler, &[], &wishes, &Halt::default()).unwrap();

        let limits = loads.map(|load: u64| load.max(80 * u64::from(100 - percent)));
        let fewest = fewest_nodes(&pods, &mut limits.map(|limit| (limit, 0, false))) as u64;
        assert!(plan.costs.lower_bound <= fewest && fewest <= plan.cost_if_steered, "seed {seed}");
        assert!(plan.transfers.len() as u32 <= options.max_moves.unwrap_or(u32::MAX), "seed {seed}");
        for step in &plan.transfers {
            loads[step.to.0 as usize - 1] += step.sizes[0];
        }
        assert!(loads.iter().zip(limits).all(|(&load, limit)| load <= limit), "seed {seed}");
        saved += plan.cost_before - plan.costs.cost;
    }
    assert!(saved > 30, "{saved}");
}

/// The names of the nodes that a plan drains, and how many pods it leaves at risk.
fn drained(objects: &[Value], survive: &str) -> (Vec<String>, Option<u64>) {
    let mut snapshot = Snapshot::default();
    snapshot.read(list(objects).as_bytes()).unwrap();
    let (cluster, scheduler) = snapshot.for_a_plan(&[]);
    let settings = Settings::for_hosts(&cluster.resources).unwrap().with_survive(survive);
    let options = crate::solver::Effort::new(1).unwrap().into();
    let wishes = Wishes::new(settings, 0, options);
    let plan = Plan::new(&cluster, &scheduler, &[], &wishes, &Halt::default()).unwrap();
    (plan.drains.iter().map(|drain| cluster.hosts[drain.node].name.to_string()).collect(), plan.at_risk)
}

#[test]
fn a_node_that_is_out_of_service_goes_before_a_sound_one() {
    let large = json!({ "spec": { "containers": [asking("6")] } });
    let down = json!({ "status": { "conditions": [{ "type": "Ready", "status": "Unknown" }] } });
    for patch in [down, json!({ "spec": { "unschedulable": true } })] {
        let nodes = [node("a", "1"), merged(node("b", "1"), patch), node("c", "1")];
        let pods = [pod("p", "a", large.clone()), pod("q", "b", large.clone())];
        assert_eq!(drained(&[&nodes[..], &pods].concat(), "none").0, ["b"]);
    }
}

#[test]
fn an_empty_node_stays_if_the_cluster_survives_by_it() {
    let zonal = pod("p", "a", json!({ "spec": { "nodeSelector": { ZONE: "1" } } }));
    let objects = [node("a", "1"), node("b", "1"), node("c", "2"), zonal, pod("q", "c", json!({}))];
    assert_eq!(drained(&objects, "host"), (vec!["c".into()], Some(0)));
}

#[test]
fn a_store_pays_for_a_node_without_pods_too() {
    let mut snapshot = Snapshot::default();
    snapshot.read(list(&[node("a", "1"), node("b", "1"), pod("web", "a", json!({}))]).as_bytes()).unwrap();
    let Cluster { resources, hosts, items, .. } = snapshot.for_a_store(None);
    let mut packer = Fleet::new(Settings::for_hosts(&resources).unwrap().with_max_moves(0))
        .with_hosts(hosts)
        .packer()
        .unwrap();
    packer.insert(&items).unwrap();
    assert_eq!(packer.summary().costs.unwrap().cost, 2);
}

#[test]
fn yaml_and_utf_16_read_as_json_does() {
    let objects = [node("a", "1"), pod("web", "a", json!({}))];
    let yaml = format!("apiVersion: v1\nitems:\n- {}\nkind: List\n---\n{}\n", objects[0], objects[1]);
    let wide =
        |text: &str| Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes));
    let plain = read(list(&objects).as_bytes()).unwrap();
    for text in [wide(&list(&objects)), wide(&yaml), format!("\u{feff}{yaml}").into_bytes()] {
        assert!(super::is_snapshot(&text));
        let other = read(&text).unwrap();
        assert_eq!((&other.hosts, &other.items), (&plain.hosts, &plain.items));
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause_and_the_command() {
    let a = node("a", "1");
    let web = pod("web", "a", json!({}));
    let whole = list(&[a.clone(), web.clone()]);
    let yaml = format!("apiVersion: v1\nitems:\n- {a}\n- {web}\n");
    let mut cases = vec![
        (String::new(), "it is empty"),
        ("name,cpu\nweb,1\n".into(), "no apiVersion"),
        (r#"{"name": "package"}"#.into(), "no kind"),
        (yaml, "was cut"),
        (list(std::slice::from_ref(&a)), "no pods"),
        (list(std::slice::from_ref(&web)), "no nodes"),
        (list(&[node("--force", "1"), web]), "no name"),
        (
            list(&[a, pod("web", "a", json!({ "spec": { "containers": [asking("1GB")] } }))]),
            "\"1GB\" is no quantity",
        ),
        (r#"{"kind": "PodList", "metadata": {"continue": "more"}}"#.into(), "one page"),
    ];
    cases.extend((1..whole.len()).map(|end| (whole[..end].into(), "was cut")));
    for (text, cause) in cases {
        let message = read(text.as_bytes()).err().unwrap().to_string();
        assert!(message.contains(cause) && message.contains(super::COMMAND), "{text}: {message}");
    }
}

#[test]
fn aliases_may_shorten_a_file_but_not_multiply_it() {
    let with_aliases = |text_bytes: usize, count: usize| {
        let labels = Vec::from_iter((0..count).map(|at| format!("l{at}: *text"))).join(", ");
        let labels = format!("{{first: &text {}, {labels}}}", "x".repeat(text_bytes));
        let web = pod("web", "a", json!({ "metadata": { "labels": "LABELS" } })).to_string();
        let web = web.replace("\"LABELS\"", &labels);
        read(format!("apiVersion: v1\nitems:\n- {}\n- {web}\nkind: List\n", node("a", "1")).as_bytes())
            .map(drop)
    };
    with_aliases(60, 500).unwrap();
    for (text_bytes, count) in [(100_000, 2), (60, 20_000)] {
        let refusal = with_aliases(text_bytes, count).unwrap_err();
        assert!(matches!(refusal, SnapshotError::Aliases), "{refusal}");
    }
}
