//! All that packlog changes in a cluster: cordons, evictions and events. Each needs the Lease.

use std::time::Duration;

use http::{Method, StatusCode};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::{
    connection::{Api, MANAGER, escaped},
    error::{ApiError, Patience},
    lease::{Evicted, Lease},
};
use crate::{
    kubernetes::{
        marks::{MARK, Mark},
        objects::Object,
    },
    solver::Halt,
};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::kubernetes) enum NodeChange {
    Cordon,
    /// Of a node that packlog has cordoned.
    Remark(Mark),
    Uncordon,
}

/// How the request for an eviction has ended.
pub(in crate::kubernetes) enum Verdict {
    Evicted,
    /// The pod has gone by itself, or another has its name.
    Gone,
    /// With the reason, which is mostly a disruption budget.
    NotNow(String),
    /// The answer was lost. The pod is still there, but the request may yet take effect.
    Unsure(String),
}

pub(in crate::kubernetes) struct Writer {
    api: Api,
    lease: Lease,
    /// For how long a call is tried again, and what ends that sooner.
    pub limit: Duration,
    pub halt: Halt,
}

fn path_of(pod: &Object) -> String {
    format!("/api/v1/namespaces/{}/pods/{}", escaped(&pod.metadata.namespace), escaped(&pod.metadata.name))
}

/// Someone may have uncordoned a marked node, and then cordoned it for a reason of their own. The mark is still
/// there, but the API server has noted who set the field.
fn is_cordoned_by_another(node: &Value) -> bool {
    let entries = node["metadata"]["managedFields"].as_array().into_iter().flatten();
    let mut setters = entries.filter(|entry| !entry["fieldsV1"]["f:spec"]["f:unschedulable"].is_null());
    setters.any(|entry| entry["manager"] != MANAGER)
}

impl Writer {
    pub async fn new(api: &Api, limit: Duration, halt: &Halt) -> Result<Self, ApiError> {
        Ok(Self { api: api.clone(), lease: Lease::take(api, limit, halt).await?, limit, halt: halt.clone() })
    }

    pub async fn release(self) {
        self.lease.release().await;
    }

    pub fn has_lost_the_lease(&self) -> bool {
        matches!(self.lease.confirm(), Err(ApiError::Held(_)))
    }

    pub fn evicted(&self) -> Evicted {
        self.lease.evicted()
    }

    async fn patiently<T>(&self, attempt: impl AsyncFn() -> Result<T, ApiError>) -> Result<T, ApiError> {
        let mut patience = Patience::new(self.limit, &self.halt);
        loop {
            match attempt().await {
                Ok(result) => return Ok(result),
                Err(error) => patience.bear(error).await?,
            }
        }
    }

    /// Tells whether it was made. A node that is gone, or whose cordon is not packlog's, only loses any mark.
    pub async fn change_node(&self, name: &str, change: NodeChange) -> Result<bool, ApiError> {
        self.patiently(async || self.try_to_change_node(name, change).await).await
    }

    async fn try_to_change_node(&self, name: &str, change: NodeChange) -> Result<bool, ApiError> {
        let path = format!("/api/v1/nodes/{}", escaped(name));
        let Some(node) = self.api.find::<Value>(&path).await? else { return Ok(false) };
        let is_cordoned = node["spec"]["unschedulable"] == true;
        let is_marked = !node["metadata"]["annotations"][MARK].is_null();
        let is_ours = is_cordoned && is_marked && !is_cordoned_by_another(&node);
        let may_change = is_ours || (change == NodeChange::Cordon && !is_cordoned);
        if !may_change && !is_marked {
            return Ok(false);
        }
        let (mark, spec) = match change {
            _ if !may_change => (None, json!({})),
            NodeChange::Cordon => (Some(Mark::Draining), json!({ "unschedulable": true })),
            NodeChange::Remark(mark) => (Some(mark), json!({})),
            NodeChange::Uncordon => (None, json!({ "unschedulable": null })),
        };
        // The mark and the cordon are one write, which fails if the node has changed since it was read.
        let version = &node["metadata"]["resourceVersion"];
        let metadata = json!({ "resourceVersion": version, "annotations": { MARK: mark.map(Mark::word) } });
        self.lease.confirm()?;
        match self.api.write(Method::PATCH, &path, &json!({ "metadata": metadata, "spec": spec })).await {
            Err(error) if error.code() == Some(StatusCode::NOT_FOUND) => Ok(false),
            written => written.map(|_| may_change),
        }
    }

    /// It asks once. Whether to ask again is decided on what is true by then.
    pub async fn evict(&self, pod: &Object) -> Result<Verdict, ApiError> {
        match self.lease.confirm() {
            Err(error) if error.is_passing() => return Ok(Verdict::NotNow(error.to_string())),
            confirmed => confirmed?,
        }
        let eviction = json!({
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": { "name": pod.metadata.name, "namespace": pod.metadata.namespace },
            "deleteOptions": { "preconditions": { "uid": pod.uid() } },
        });
        match self.api.write(Method::POST, &format!("{}/eviction", path_of(pod)), &eviction).await {
            Ok(_) => Ok(Verdict::Evicted),
            Err(error) => self.verdict_after(error, pod).await,
        }
    }

    pub fn note_eviction(&self, pod: &Object) {
        self.lease.note_eviction(pod.workload());
    }

    async fn verdict_after(&self, error: ApiError, pod: &Object) -> Result<Verdict, ApiError> {
        // A webhook may forbid one eviction. Only a lack of the right speaks of the resource.
        let is_for_lack_of_a_right = error.is_denial() && error.to_string().contains("pods/eviction");
        if is_for_lack_of_a_right || error.code() == Some(StatusCode::UNAUTHORIZED) {
            return Err(error);
        }
        let may_have_arrived = error.code().is_none_or(|code| code.is_server_error());
        let is_there = self.fresh(pod).await?.is_some_and(|now| !now.is_ending());
        Ok(match error {
            error if is_there && may_have_arrived => Verdict::Unsure(error.to_string()),
            ApiError::Refused { message, .. } if is_there => Verdict::NotNow(message),
            error if is_there => Verdict::NotNow(error.to_string()),
            _ if may_have_arrived => Verdict::Evicted,
            _ => Verdict::Gone,
        })
    }

    /// `pod` as it is this instant, which a mirror may not know yet.
    pub async fn fresh(&self, pod: &Object) -> Result<Option<Object>, ApiError> {
        let now: Option<Object> = self.patiently(async || self.api.find(&path_of(pod)).await).await?;
        Ok(now.filter(|now| now.uid() == pod.uid()))
    }

    /// The same for whether a node has a pod that does not go with it.
    pub async fn is_in_use(&self, node: &str) -> Result<bool, ApiError> {
        let path = format!("/api/v1/pods?fieldSelector=spec.nodeName%3D{}", escaped(node));
        let pods: Object = self.patiently(async || self.api.get(&path).await).await?;
        Ok(pods.items.iter().any(|pod| pod.0.uses_its_node()))
    }

    /// The same for the nodes that have a mark.
    pub async fn marked_nodes(&self) -> Result<Vec<(String, Mark)>, ApiError> {
        let nodes = self.api.list(super::listing::KINDS[0], &self.halt).await?.objects;
        Ok(nodes.iter().filter_map(|node| Some((node.metadata.name.to_string(), node.mark()?))).collect())
    }

    /// It asks once, since the work goes on without it.
    pub async fn write_event(&self, event: Event<'_>) -> Result<(), ApiError> {
        let Subject { kind, name, namespace, uid } = event.subject;
        let now = format!("{:.0}", Timestamp::now());
        let body = json!({
            "apiVersion": "v1",
            "kind": "Event",
            "metadata": { "generateName": "packlog." },
            "involvedObject": { "apiVersion": "v1", "kind": kind, "name": name, "namespace": namespace, "uid": uid },
            "type": if event.is_warning { "Warning" } else { "Normal" },
            "reason": event.reason,
            "message": event.message,
            "source": { "component": MANAGER },
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
        });
        let path = format!("/api/v1/namespaces/{}/events", escaped(namespace.unwrap_or("default")));
        self.api.write(Method::POST, &path, &body).await.map(drop)
    }
}

/// What `kubectl describe` shows of a node or a pod.
pub(in crate::kubernetes) struct Event<'a> {
    pub subject: Subject<'a>,
    pub reason: &'static str,
    pub message: String,
    pub is_warning: bool,
}

pub(in crate::kubernetes) struct Subject<'a> {
    pub kind: &'static str,
    pub name: &'a str,
    /// A node has none.
    pub namespace: Option<&'a str>,
    pub uid: &'a str,
}
