//! The Lease that keeps two runs apart.
//!
//! No two clocks are compared. A Lease is free once a run has seen it unchanged for its whole duration, and its holder
//! writes only during the first part of that time after a renewal. The Lease also keeps when each workload was last evicted,
//! so that a restart does not forget it.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use http::Method;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::task::JoinSet;

use super::{
    connection::Api,
    error::{ApiError, Patience},
};
use crate::solver::Halt;

/// The namespace is fixed, since runs with different ones would not see each other.
const LEASES: &str = "/apis/coordination.k8s.io/v1/namespaces/kube-system/leases";
const LEASE: &str = "/apis/coordination.k8s.io/v1/namespaces/kube-system/leases/packlog";
const EVICTED: &str = "packlog/evicted";
/// These three are those of Kubernetes' own controllers.
const DURATION: Duration = Duration::from_secs(15);
const TRUSTED_FOR: Duration = Duration::from_secs(10);
const RENEWED_EVERY: Duration = Duration::from_secs(2);
/// Annotations take 256 KiB, and the name of a workload up to 317 bytes.
const WORKLOADS_KEPT: usize = 700;

/// The second since 1970 of the last eviction from each workload.
pub(in crate::kubernetes) type Evicted = BTreeMap<String, i64>;

struct State {
    /// When the last renewal that succeeded began.
    renewed: Instant,
    /// Who has taken it over.
    lost_to: Option<String>,
    evicted: Evicted,
}

#[derive(Clone)]
struct Holder {
    api: Api,
    name: String,
    state: Arc<Mutex<State>>,
}

pub(super) struct Lease {
    holder: Holder,
    renewals: JoinSet<()>,
}

fn holder_of(lease: &Value) -> &str {
    lease["spec"]["holderIdentity"].as_str().unwrap_or_default()
}

impl Lease {
    /// It waits out the Lease of a run that was killed, and fails on that of one which lives.
    pub async fn take(api: &Api, limit: Duration, halt: &Halt) -> Result<Self, ApiError> {
        let machine = whoami::hostname().unwrap_or_default();
        let name = format!("{machine} (process {}, {})", std::process::id(), Timestamp::now());
        let state = State { renewed: Instant::now(), lost_to: None, evicted: Evicted::new() };
        let holder = Holder { api: api.clone(), name, state: Arc::new(Mutex::new(state)) };
        let mut patience = Patience::new(limit + DURATION, halt);
        while let Err(error) = holder.take(halt).await {
            patience.bear(error).await?;
        }
        let mut renewals = JoinSet::new();
        renewals.spawn(holder.clone().keep_renewing());
        Ok(Self { holder, renewals })
    }

    /// Fails unless no other run can have taken it.
    pub fn confirm(&self) -> Result<(), ApiError> {
        let state = self.holder.state.lock();
        match &state.lost_to {
            Some(other) => Err(ApiError::Held(other.clone())),
            None if state.renewed.elapsed() > TRUSTED_FOR => {
                Err(ApiError::Away("the Lease is not renewed".into()))
            }
            None => Ok(()),
        }
    }

    pub fn evicted(&self) -> Evicted {
        self.holder.state.lock().evicted.clone()
    }

    pub fn note_eviction(&self, workload: String) {
        self.holder.state.lock().evicted.insert(workload, Timestamp::now().as_second());
    }

    /// If this fails, the Lease runs out by itself.
    pub async fn release(mut self) {
        self.renewals.shutdown().await;
        let _ = self.holder.renew("").await;
    }
}

impl Holder {
    async fn take(&self, halt: &Halt) -> Result<(), ApiError> {
        let found: Option<Value> = self.api.find(LEASE).await?;
        let Some(lease) = found else {
            let new = json!({ "apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "metadata": { "name": "packlog" } });
            return self.write(Method::POST, LEASES, new, &self.name).await;
        };
        let first_seen = Instant::now();
        while !["", &self.name].contains(&holder_of(&lease)) && first_seen.elapsed() < DURATION {
            tokio::time::sleep(RENEWED_EVERY / 4).await;
            let now: Value = self.api.find(LEASE).await?.unwrap_or_default();
            if halt.is_raised() {
                return Err(ApiError::Interrupted);
            } else if holder_of(&now).is_empty() {
                return Box::pin(self.take(halt)).await;
            } else if now["spec"] != lease["spec"] {
                return Err(ApiError::Held(holder_of(&now).into()));
            }
        }
        let evicted = lease["metadata"]["annotations"][EVICTED].as_str().unwrap_or_default();
        self.state.lock().evicted = serde_json::from_str(evicted).unwrap_or_default();
        self.write(Method::PUT, LEASE, lease, &self.name).await
    }

    async fn keep_renewing(self) {
        loop {
            tokio::time::sleep(RENEWED_EVERY).await;
            if let Err(ApiError::Held(other)) = self.renew(&self.name).await {
                self.state.lock().lost_to = Some(other);
                return;
            }
        }
    }

    /// With no `holder`, that gives it up.
    async fn renew(&self, holder: &str) -> Result<(), ApiError> {
        let lease: Value = self.api.find(LEASE).await?.unwrap_or_default();
        match holder_of(&lease) {
            own if own == self.name => self.write(Method::PUT, LEASE, lease, holder).await,
            "" => Err(ApiError::Held("this run no longer".into())),
            other => Err(ApiError::Held(other.into())),
        }
    }

    /// `lease` has the version that was read, so of two runs that write at once, one fails.
    async fn write(
        &self,
        method: Method,
        path: &str,
        mut lease: Value,
        holder: &str,
    ) -> Result<(), ApiError> {
        let began = Instant::now();
        let mut newest = Vec::from_iter(self.state.lock().evicted.clone());
        newest.sort_by_key(|&(_, second)| std::cmp::Reverse(second));
        newest.truncate(WORKLOADS_KEPT);
        lease["metadata"]["annotations"][EVICTED] =
            serde_json::to_string(&Evicted::from_iter(newest))?.into();
        lease["spec"] = json!({
            "holderIdentity": holder,
            "leaseDurationSeconds": DURATION.as_secs(),
            "renewTime": format!("{:.6}", Timestamp::now()),
        });
        self.api.write(method, path, &lease).await?;
        self.state.lock().renewed = began;
        Ok(())
    }
}
