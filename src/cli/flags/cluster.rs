//! The files that describe a Kubernetes cluster.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use super::files::{Reading, open, start_of};
use crate::{
    cli::{failure::Failure, output::warning},
    input::{Options, ParseError},
    kubernetes::{self, Cluster, Snapshot, SnapshotError},
    packing::{Refusal, Resource, quoted},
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

/// Reads one snapshot from `paths`, of which there is at least one. A store gives its `resources`.
pub(crate) fn read_cluster(
    paths: &[PathBuf],
    resources: Option<Vec<Resource>>,
    prices: Option<&Path>,
    options: &Options,
) -> Result<Cluster, Failure> {
    let mut snapshot = Snapshot::default();
    for path in paths.iter() {
        read_into(&mut snapshot, path)?;
    }
    snapshot.check().map_err(unusable(&paths[0]))?;
    let mut cluster = snapshot.cluster(resources);
    for text in cluster.warnings.iter() {
        warning(text);
    }
    if options.strict && !cluster.warnings.is_empty() {
        return Err(Refusal::invalid(
            "there are warnings, and --strict refuses those; settle each as it says",
        )
        .into());
    }
    if let Some(path) = prices {
        set_prices(&mut cluster, path)?;
    }
    Ok(cluster)
}

/// The price of a node itself comes before that of its instance type. All get the same decimals.
fn set_prices(cluster: &mut Cluster, path: &Path) -> Result<(), Failure> {
    let prices = Reading::new(path, &Options::default()).prices()?;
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
