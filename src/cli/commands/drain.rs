//! `drain --wait`: following drains to their end, or to where they stall.

use std::{io::Write as _, time::Duration};

use crate::{
    cli::{
        failure::Failure,
        output::{counted, note},
        session::Session,
    },
    grpc::proto,
    packing::quoted,
};

/// Often enough to look live, and each look lists all bins.
const POLL: Duration = Duration::from_millis(250);
/// More hosts, or more items of one, would not be read.
const NAMED_MAX: usize = 10;

impl Session {
    /// Tells how far the drains of these bins or hosts have come, until they have ended.
    pub(super) async fn await_drain(&mut self, names: &[String]) -> Result<(), Failure> {
        let mut told = None;
        loop {
            self.out.flush()?;
            let bins = self.bins_named(names).await?;
            let (stalled, under_way): (Vec<_>, Vec<_>) =
                bins.iter().filter(|bin| bin.draining).partition(|bin| bin.stalled);
            if !under_way.is_empty() {
                let left = under_way.iter().chain(&stalled).map(|bin| bin.items + bin.arriving).sum();
                if told.replace(left) != Some(left) {
                    note(&format!("{} left to move", counted(left, "item")));
                }
                tokio::time::sleep(POLL).await;
            } else if !stalled.is_empty() {
                let mut causes = Vec::new();
                for bin in stalled.into_iter().take(NAMED_MAX) {
                    causes.push(self.cause_of_stall(bin.bin).await?);
                }
                return Err(Failure::DrainStalled(causes));
            } else if bins.iter().any(|bin| !bin.closed) {
                return Err(Failure::DrainCalledOff);
            } else {
                note("the drain has ended");
                return Ok(());
            }
        }
    }

    /// Those of them that are in use or closed.
    async fn bins_named(&mut self, names: &[String]) -> Result<Vec<proto::Bin>, Failure> {
        let request = proto::BinsRequest { store: self.store.clone(), revision: None };
        let mut stream = self.client.bins(request).await?.into_inner();
        let is_named = |bin: &proto::Bin| names.contains(&bin.host) || names.contains(&bin.bin.to_string());
        let mut bins = Vec::new();
        while let Some(message) = stream.message().await? {
            bins.extend(message.bins.into_iter().filter(is_named));
        }
        Ok(bins)
    }

    /// What `why` says of the bin, and then its other items.
    async fn cause_of_stall(&mut self, bin: u64) -> Result<String, Failure> {
        let request = proto::WhyRequest { store: self.store.clone(), bin, ..Default::default() };
        let why = self.client.why(request).await?.into_inner();
        let request =
            proto::PackingRequest { store: self.store.clone(), bin: Some(bin), ..Default::default() };
        let first_page =
            self.client.packing(request).await?.into_inner().message().await?.unwrap_or_default();
        let named = why.item.map(|item| item.item);
        let others = first_page.placements.into_iter().filter(|other| Some(other.item) != named);
        let name = |other: proto::Placement| match &*other.key {
            "" => format!("item {}", other.item),
            key => quoted(key),
        };
        let others = Vec::from_iter(others.take(NAMED_MAX).map(name));
        Ok(if others.is_empty() {
            why.text
        } else {
            format!("{}; it also holds {}", why.text, others.join(", "))
        })
    }
}
