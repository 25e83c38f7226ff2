//! The objects that `kubectl get` has written, read as a stream from JSON or YAML.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, BufRead, BufReader, Read},
};

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::objects::{Listed, Object};

pub(crate) const COMMAND: &str =
    "kubectl get nodes,pods,pdb,pv,pvc,csinodes,rs,sts -A -o json > cluster.json";
/// Larger reads gain nothing.
const BUFFER_BYTES: usize = 64 << 10;
/// An alias is short, and may stand for a long text. With these limits on the texts that aliases can stand for, and on
/// the values that they are replaced by, they add at most 128 MiB. That leaves room for a file that was written by hand.
const ANCHORED_BYTES_MAX: usize = 8 << 10;
const REPLAYED_VALUES_MAX: usize = 16 << 10;

/// Why a snapshot cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SnapshotError {
    #[error("it ends too soon, so it was cut; take it again with: {COMMAND}")]
    Cut,
    #[error("it is no snapshot of a cluster: {0}; take one with: {COMMAND}")]
    Foreign(String),
    #[error("it is one page of a longer list; take it whole with: {COMMAND}")]
    Paged,
    #[error("its YAML aliases stand for too much; kubectl writes none, so take it with: {COMMAND}")]
    Aliases,
    #[error("it has no {0}; take the snapshot with: {COMMAND}")]
    Lacks(&'static str),
    #[error("cannot read it: {0}")]
    Unreadable(#[from] io::Error),
}

/// Objects by their name, or by `NAMESPACE/NAME`. Of two with one name the later stays.
#[derive(Debug, Default)]
pub(crate) struct Snapshot {
    pub(super) nodes: BTreeMap<String, Box<Object>>,
    pub(super) pods: BTreeMap<String, Box<Object>>,
    pub(super) budgets: BTreeMap<String, Box<Object>>,
    pub(super) volumes: BTreeMap<String, Box<Object>>,
    pub(super) claims: BTreeMap<String, Box<Object>>,
    pub(super) csi_nodes: BTreeMap<String, Box<Object>>,
    /// By `NAMESPACE/KIND/NAME`.
    pub(super) controllers: BTreeMap<String, Box<Object>>,
    /// The drivers of volumes for which some node states a limit.
    pub(super) limited_drivers: BTreeSet<Box<str>>,
    /// The nodes that do not exist, and may be bought.
    pub(super) offered: BTreeSet<String>,
    /// Whether it was read from the cluster itself, so that no kind and no namespace can be missing.
    pub(super) is_whole: bool,
}

/// These share one map.
const CONTROLLERS: [&str; 3] = ["ReplicaSet", "StatefulSet", "ReplicationController"];

fn key_among(kind: &str, object: &Object) -> String {
    match kind {
        "Node" | "PersistentVolume" | "CSINode" => object.metadata.name.to_string(),
        _ if CONTROLLERS.contains(&kind) => {
            format!("{}/{kind}/{}", object.metadata.namespace, object.metadata.name)
        }
        _ => object.key(),
    }
}

/// Whether a file that begins with `start` has objects of Kubernetes, and is no table.
pub(crate) fn is_snapshot(start: &[u8]) -> bool {
    // Without its zeros and its mark, UTF-16 reads as ASCII.
    let text: String =
        start.iter().filter(|byte| (1..128).contains(*byte)).map(|&byte| byte as char).collect();
    let is_json = text.trim_start().starts_with('{') && text.contains("\"apiVersion\"");
    is_json || text.lines().any(|line| line.trim_start().starts_with("apiVersion: "))
}

/// The parser's own limits on size are for files of settings.
fn yaml_options() -> serde_saphyr::Options {
    let mut budget = serde_saphyr::Budget::default();
    budget.max_reader_input_bytes = None;
    budget.max_events = usize::MAX;
    budget.max_nodes = usize::MAX;
    budget.max_documents = usize::MAX;
    budget.max_total_scalar_bytes = usize::MAX;
    budget.enforce_alias_anchor_ratio = false;
    budget.max_recorded_anchor_bytes = ANCHORED_BYTES_MAX;
    let mut options = serde_saphyr::Options::default();
    options.budget = Some(budget);
    // kubectl does not quote a text such as 12e4567, since to Go that is no number.
    options.non_finite_float_policy = serde_saphyr::NonFiniteFloatPolicy::PassThrough;
    options.alias_limits.max_total_replayed_events = REPLAYED_VALUES_MAX;
    options
}

fn is_about_aliases(error: &serde_saphyr::Error) -> bool {
    use serde_saphyr::{Error, budget::BudgetBreach};
    match error.without_snippet() {
        Error::AliasError { error, .. } => is_about_aliases(error),
        Error::Budget { breach, .. } => matches!(breach, BudgetBreach::RecordedAnchorBytes { .. }),
        other => matches!(other, Error::AliasReplayLimitExceeded { .. }),
    }
}

impl Snapshot {
    /// Adds the objects of one file.
    pub fn read(&mut self, file: impl Read) -> Result<(), SnapshotError> {
        // PowerShell's `>` writes UTF-16.
        let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file);
        let mut text = BufReader::with_capacity(BUFFER_BYTES, text);
        let mut start = Vec::new();
        (&mut text).take(BUFFER_BYTES as u64).read_to_end(&mut start)?;
        let first = start.trim_ascii_start().first().copied();
        let is_known = is_snapshot(&start);
        let text = io::Cursor::new(start).chain(text);
        match first {
            None => Err(SnapshotError::Foreign("it is empty".into())),
            Some(b'{') => self.read_json(BufReader::with_capacity(BUFFER_BYTES, text)),
            Some(_) if is_known => self.read_yaml(text),
            Some(_) => Err(SnapshotError::Foreign("it has no apiVersion".into())),
        }
    }

    fn read_json(&mut self, text: BufReader<impl Read>) -> Result<(), SnapshotError> {
        let failure = |error: serde_json::Error| match error.classify() {
            serde_json::error::Category::Eof => SnapshotError::Cut,
            serde_json::error::Category::Io => SnapshotError::Unreadable(error.into()),
            _ => SnapshotError::Foreign(error.to_string()),
        };
        for document in serde_json::Deserializer::from_reader(text).into_iter() {
            self.add(document.map_err(failure)?, "")?;
        }
        Ok(())
    }

    fn read_yaml(&mut self, mut text: impl BufRead) -> Result<(), SnapshotError> {
        for document in serde_saphyr::read_with_options::<_, Box<Object>>(&mut text, yaml_options()) {
            let document = document.map_err(|error| {
                if is_about_aliases(&error) {
                    return SnapshotError::Aliases;
                }
                let cause = error.to_string();
                SnapshotError::Foreign(format!(
                    "it is cut or malformed ({})",
                    cause.lines().next().unwrap_or("")
                ))
            })?;
            // kubectl writes the kind of a list after its items, and YAML may end at any line.
            if document.kind.is_empty() && !document.items.is_empty() {
                return Err(SnapshotError::Cut);
            }
            self.add(document, "")?;
        }
        Ok(())
    }

    /// The items of a `PodList` need not say that they are pods.
    pub(super) fn add(&mut self, mut object: Box<Object>, listed_kind: &str) -> Result<(), SnapshotError> {
        let kind = std::mem::take(&mut object.kind);
        let kind = if kind.is_empty() { listed_kind } else { &kind };
        if let Some(listed_kind) = kind.strip_suffix("List") {
            if object.metadata.r#continue.is_some_and(|token| !token.is_empty()) {
                return Err(SnapshotError::Paged);
            }
            for Listed(item) in object.items.0 {
                self.add(item, listed_kind)?;
            }
            return Ok(());
        }
        if object.metadata.namespace.is_empty() {
            object.metadata.namespace = "default".into();
        }
        match kind {
            "" => return Err(SnapshotError::Foreign("an object has no kind".into())),
            "CSINode" => {
                let limited = object.spec.drivers.iter().filter(|driver| driver.allocatable.is_some());
                self.limited_drivers.extend(limited.map(|driver| driver.name.clone()));
            }
            _ => {}
        }
        let Some(objects) = self.of_kind(kind) else { return Ok(()) };
        // The API allows no other, and one with a dash first would be a flag in the lines for kubectl.
        if !object.metadata.name.starts_with(|first: char| first.is_alphanumeric()) {
            return Err(SnapshotError::Foreign(format!(
                "a {kind} has no name that starts with a letter or digit"
            )));
        }
        objects.insert(key_among(kind, &object), object);
        Ok(())
    }

    /// None for a kind that a plan has no use for.
    fn of_kind(&mut self, kind: &str) -> Option<&mut BTreeMap<String, Box<Object>>> {
        Some(match kind {
            "Node" => &mut self.nodes,
            "PersistentVolume" => &mut self.volumes,
            "Pod" => &mut self.pods,
            "PodDisruptionBudget" => &mut self.budgets,
            "PersistentVolumeClaim" => &mut self.claims,
            "CSINode" => &mut self.csi_nodes,
            _ if CONTROLLERS.contains(&kind) => &mut self.controllers,
            _ => return None,
        })
    }

    pub(super) fn remove(&mut self, kind: &str, object: &Object) {
        if let Some(objects) = self.of_kind(kind) {
            objects.remove(&key_among(kind, object));
        }
    }

    /// `objects` take the place of all that there are of their kind.
    pub(super) fn replace_all(
        &mut self,
        kind: &str,
        objects: impl IntoIterator<Item = Box<Object>>,
    ) -> Result<(), SnapshotError> {
        if let Some(earlier) = self.of_kind(kind) {
            earlier.retain(|key, object| *key != key_among(kind, object));
        }
        objects.into_iter().try_for_each(|object| self.add(object, kind))
    }

    /// Without pods every node would seem to be spare.
    pub fn check(&self) -> Result<(), SnapshotError> {
        match (self.nodes.is_empty(), self.pods.is_empty()) {
            (true, _) => Err(SnapshotError::Lacks("nodes")),
            (_, true) => Err(SnapshotError::Lacks("pods")),
            _ => Ok(()),
        }
    }
}
