//! The files that describe a Kubernetes cluster.

use std::{
    collections::BTreeMap,
    fs, io,
    path::{Path, PathBuf},
};

use super::{
    files::{Reading, open, start_of, warn},
    fleet::HostFile,
};
use crate::{
    cli::failure::Failure,
    input::{Options, ParseError},
    kubernetes::{self, Cluster, NodeType, PriceList, Snapshot, SnapshotError},
    packing::{
        Host, Refusal, Resource, Settings,
        decimal::{self, Decimal},
        quoted,
    },
};

const ENDINGS: [&str; 3] = ["json", "yaml", "yml"];

/// Whether `path` is a folder, or begins as kubectl's output does. It takes nothing from a pipe.
pub(crate) fn is_snapshot(path: &Path) -> bool {
    path.is_dir() || kubernetes::is_snapshot(&start_of(path))
}

fn read_into(snapshot: &mut Snapshot, path: &Path) -> Result<(), Failure> {
    if !path.is_dir() {
        return snapshot.read(open(path)?.0).map_err(unusable(path));
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
    let mut entries = entries.map_err(Failure::unreadable(path))?;
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
        let has_a_known_ending =
            entry.path().extension().is_some_and(|ending| ENDINGS.iter().any(|&known| ending == known));
        if is_folder || has_a_known_ending {
            read_into(snapshot, &entry.path())?;
        }
    }
    Ok(())
}

fn unusable(path: &Path) -> impl Fn(SnapshotError) -> Failure {
    move |error| Failure::parse_error(path)(ParseError::new(error.to_string()))
}

/// Reads one snapshot from `paths`, of which there is at least one.
pub(crate) fn read_snapshot(paths: &[PathBuf]) -> Result<Snapshot, Failure> {
    let mut snapshot = Snapshot::default();
    for path in paths {
        read_into(&mut snapshot, path)?;
    }
    snapshot.check().map_err(unusable(&paths[0])).map(|()| snapshot)
}

/// For a store, which gives its `resources` if it exists.
pub(crate) fn read_cluster(
    paths: &[PathBuf],
    resources: Option<Vec<Resource>>,
    prices: Option<&Path>,
    options: &Options,
) -> Result<Cluster, Failure> {
    let mut cluster = read_snapshot(paths)?.for_a_store(resources);
    warn(&cluster.warnings, options)?;
    if let Some(path) = prices {
        Prices::read(path)?.give_to(&mut cluster)?;
    }
    Ok(cluster)
}

/// Adds nodes of the types in the price list at `path` that `patterns` match. Gives all those types.
pub(crate) fn offer(
    snapshot: &mut Snapshot,
    path: &Path,
    patterns: &[String],
    options: &Options,
) -> Result<Vec<NodeType>, Failure> {
    let refused = |problem: String| Failure::parse_error(path)(ParseError::new(problem));
    let sheet = Reading::new(path, &HostFile::options(options, None, &[])).hosts(&[])?;
    let (Some(cpu), Some(memory)) = (sheet.place_of("cpu"), sheet.place_of("memory")) else {
        return Err(refused("--buy needs the size of each type; add the columns cpu and memory".into()));
    };
    let resources = sheet.resources();
    let node_type = |host: Host| NodeType {
        name: host.name.to_string(),
        cost: host.cost,
        cost_decimals: host.cost_decimals,
        amounts: [cpu, memory].map(|at| decimal::to_float(host.capacity[at], resources[at].decimals)),
        pods: host.max_items,
        arch: host.labels.get("arch").cloned(),
    };
    let types =
        sheet.hosts(&resources).map_err(Failure::parse_error(path))?.into_iter().map(node_type).collect();
    let units = [cpu, memory].map(|at| resources[at].unit.map(|unit| unit.factor() as f64));
    snapshot.offer(&PriceList { types, units }, patterns).map_err(|error| refused(error.to_string()))
}

/// Those of a store that is to follow a cluster.
pub(crate) fn resources_of_a_cluster(settings: &Settings) -> Result<Vec<Resource>, Refusal> {
    let resources = settings.each_resource();
    if !settings.has_hosts
        || ["cpu", "memory"].iter().any(|&name| resources.iter().all(|each| each.name != name))
    {
        let problem =
            "a cluster needs a store of hosts with cpu and memory; make one with `create --hosts SNAPSHOT`";
        return Err(Refusal::invalid(problem));
    }
    Ok(resources)
}

/// What nodes cost, by their name or their instance type.
pub(crate) struct Prices {
    path: PathBuf,
    prices: BTreeMap<String, Decimal>,
}

impl Prices {
    pub fn read(path: &Path) -> Result<Self, Failure> {
        Ok(Self { path: path.into(), prices: Reading::new(path, &Options::default()).prices()? })
    }

    /// The price of a node itself comes before that of its instance type. All get the same decimals.
    pub fn give_to(&self, cluster: &mut Cluster) -> Result<(), Failure> {
        let Self { path, prices } = self;
        let refused = |problem: String| Failure::parse_error(path)(ParseError::new(problem));
        let mut costs = Vec::new();
        for (host, node) in cluster.hosts.iter().zip(&cluster.nodes) {
            let cost = prices.get(&*host.name).or_else(|| prices.get(node.instance_type.as_ref()?));
            costs.push(cost.ok_or_else(|| {
                let kind = node
                    .instance_type
                    .as_ref()
                    .map_or(String::new(), |name| format!(" or its type {}", quoted(name)));
                refused(format!("it has no cost for the node {}{kind}; add a row", quoted(&host.name)))
            })?);
        }
        let decimals = costs.iter().map(|cost| cost.decimals).fold(0, u32::max);
        for (host, cost) in cluster.hosts.iter_mut().zip(costs) {
            let too_long =
                |_| refused(format!("the cost of {} has too many digits; round it", quoted(&host.name)));
            host.cost = cost.units(decimals).map_err(too_long)?;
            host.cost_decimals = decimals;
        }
        Ok(())
    }
}
