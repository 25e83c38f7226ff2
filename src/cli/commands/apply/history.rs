//! The store in which `apply` keeps what it has seen and done. A state is a `sync`, and an eviction is a `remove`.

use crate::{
    cli::{
        commands::sync::cluster_report,
        failure::Failure,
        flags::cluster::{Prices, resources_of_a_cluster},
        session::Session,
    },
    grpc::proto::{self, preview_request::Write},
    kubernetes::Snapshot,
    packing::{Refusal, Resource, Settings},
    policy::Fleet,
};

pub(super) struct History<'a> {
    session: &'a mut Session,
    /// None until the store exists.
    resources: Option<Vec<Resource>>,
    /// What the store has by now.
    last: Option<proto::SyncRequest>,
}

impl<'a> History<'a> {
    pub async fn open(session: &'a mut Session) -> Result<Self, Failure> {
        let resources = match session.settings().await {
            Err(failure) if failure.is_missing_store() => None,
            Ok(settings) if settings.max_moves != Some(0) => {
                let problem = "this store moves items by itself, so its history would not be the cluster's; name a new one, or `configure --max-moves 0`";
                return Err(Refusal::invalid(problem).into());
            }
            settings => Some(resources_of_a_cluster(&settings?)?),
        };
        Ok(Self { session, resources, last: None })
    }

    pub async fn record_state(
        &mut self,
        snapshot: &Snapshot,
        prices: Option<&Prices>,
    ) -> Result<(), Failure> {
        let mut cluster = snapshot.for_a_store(self.resources.clone());
        if let Some(prices) = prices {
            prices.give_to(&mut cluster)?;
        }
        if self.resources.is_none() {
            let settings = Settings::for_hosts(&cluster.resources)?.with_max_moves(0);
            self.session.create_store(&Fleet::new(settings).with_hosts(cluster.hosts.clone())).await?;
            self.resources = Some(cluster.resources.clone());
        }
        let store = self.session.store.clone();
        let report =
            proto::SyncRequest { store, may_be_empty: true, ..cluster_report(&cluster, prices.is_some()) };
        if self.last.as_ref() != Some(&report) {
            self.session.apply(Write::Sync(report.clone()), false).await?;
            self.last = Some(report);
        }
        Ok(())
    }

    /// The pod may be newer than the last state.
    pub async fn record_eviction(
        &mut self,
        snapshot: &Snapshot,
        prices: Option<&Prices>,
        key: &str,
        uid: &str,
    ) -> Result<(), Failure> {
        let has_it =
            |history: &Self| history.last.iter().flat_map(|last| &last.items).any(|item| item.key == key);
        if !has_it(self) {
            self.record_state(snapshot, prices).await?;
        }
        // It has come and gone between two states.
        if !has_it(self) {
            return Ok(());
        }
        let request = proto::RemoveRequest {
            store: self.session.store.clone(),
            keys: vec![key.into()],
            request_id: format!("eviction-{uid}"),
            ..Default::default()
        };
        self.session.apply(Write::Remove(request), false).await?;
        if let Some(last) = &mut self.last {
            last.items.retain(|item| item.key != key);
        }
        Ok(())
    }
}
