//! `sync`: a file becomes a report of all that there is.

use std::path::PathBuf;

use clap::Args;
use hashbrown::HashSet;

use super::{
    insert::keys,
    writes::{Deed, With},
};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            WriteFlags,
            cluster::{is_snapshot, read_cluster, resources_of_a_cluster},
            files::{Reading, start_of},
            fleet::{HostFile, overcommit_advice},
        },
        output::{counted, warning},
        session::Session,
    },
    grpc::{
        convert,
        proto::{self, preview_request::Write},
    },
    input::{Entries, HostSheet, Measure, Options, Sheet, may_be_inventory},
    kubernetes::Cluster,
    messages::fleet::host_message,
    packing::{BinId, Settings},
    policy::Item,
};

#[derive(Args)]
pub(crate) struct Sync {
    /// Every item, with its name, its size and a column `host`, a snapshot of a Kubernetes cluster, or what
    /// Proxmox or RVTools exports; - is standard input
    #[arg(long)]
    file: PathBuf,
    /// What the nodes of a cluster cost, as for `plan` [default: as stored, and 1 for a new one]
    #[arg(long, value_name = "FILE")]
    prices: Option<PathBuf>,
    /// The column that has each item's host [default: host]
    #[arg(long, value_name = "NAME")]
    bin_column: Option<String>,
    /// Take a file that has no item, or that lacks more than a quarter of those stored and more than ten
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    reading: Options,
}

/// A snapshot tells of everything: items with their traits and pins, hosts and rules.
pub(super) fn cluster_report(cluster: &Cluster, states_costs: bool) -> proto::SyncRequest {
    let item = |item: &Item| {
        let (size, sizes) = convert::sizes_to_send(item.all_sizes());
        let key = convert::text(&item.key);
        let host = convert::text(&item.host);
        let tags = item.traits.tags().into();
        let needs = item.traits.needs().into();
        proto::Item { key, size, sizes, host, tags, needs, pinned: item.pinned, ..Default::default() }
    };
    proto::SyncRequest {
        items: cluster.items.iter().map(item).collect(),
        hosts: cluster.hosts.iter().map(|host| host_message(BinId::NONE, host)).collect(),
        rules: cluster.rules.iter().map(Into::into).collect(),
        states_traits: true,
        states_pins: true,
        states_costs,
        ..Default::default()
    }
}

fn table_report(sheet: &Sheet, entries: &Entries) -> proto::SyncRequest {
    let mut items = Vec::new();
    for (row, sizes) in entries.iter() {
        let (size, sizes) = convert::sizes_to_send(sizes);
        let host = convert::text(&entries.bin_of(row).cloned());
        let tags = row.traits.tags().into();
        let needs = row.traits.needs().into();
        let priority = row.traits.priority();
        let item = proto::Item {
            size,
            sizes,
            host,
            tags,
            needs,
            priority,
            pinned: row.is_pinned,
            ..Default::default()
        };
        items.extend(row.keys().map(|key| proto::Item { key: convert::text(&key), ..item.clone() }));
    }
    proto::SyncRequest {
        items,
        states_traits: sheet.has_traits,
        states_priorities: sheet.has_priorities,
        states_pins: sheet.has_pins,
        ..Default::default()
    }
}

impl Session {
    pub(super) async fn sync(
        &mut self,
        With { what, how }: With<Sync>,
        settings: &Settings,
    ) -> Result<(), Failure> {
        if what.prices.is_some() || is_snapshot(&what.file) {
            let resources = Some(resources_of_a_cluster(settings)?);
            let cluster = read_cluster(
                std::slice::from_ref(&what.file),
                resources,
                what.prices.as_deref(),
                &what.reading,
            )?;
            return self
                .send_report(cluster_report(&cluster, what.prices.is_some()), &what, &how, settings)
                .await;
        }
        let options = Options {
            bin_column: what.bin_column.clone(),
            is_for_hosts: settings.has_hosts,
            is_for_a_store: true,
            is_for_a_fleet: true,
            finds_hosts: true,
            ..what.reading.clone()
        };
        let mut reading = Reading::new(&what.file, &options);
        let of_hosts = HostFile::options(&what.reading, None, &[]);
        let twin = may_be_inventory(&start_of(&what.file)).then(|| reading.twin(&of_hosts)).transpose()?;

        let resources = settings.each_resource();
        let mut sheet = reading.sheet(&Measure::of(&resources))?;
        let Some(mut entries) = reading.entries(&mut sheet, &resources, &mut self.out)? else {
            return Ok(());
        };
        keys(&entries).map_err(Failure::parse_error(&what.file))?;
        if sheet.has_traits {
            self.vocabulary()
                .await?
                .take_rows(&mut entries.rows)
                .map_err(Failure::parse_error(&what.file))?;
        }
        self.send_report(table_report(&sheet, &entries), &what, &how, settings).await?;

        if sheet.is_inventory && settings.has_hosts {
            // An export of the machines alone has no hosts.
            let reported = twin.and_then(|twin| twin.hosts(&[]).ok()).unwrap_or_default();
            self.follow_inventory(&reported, &entries, how, settings).await?;
        }
        Ok(())
    }

    async fn send_report(
        &mut self,
        report: proto::SyncRequest,
        sync: &Sync,
        how: &WriteFlags,
        settings: &Settings,
    ) -> Result<(), Failure> {
        let items = counted(report.items.len() as u64, "item");
        let write = Write::Sync(proto::SyncRequest { may_be_empty: sync.yes, ..report });
        self.commit(Deed::new(write, ["sync", "synced"], items), how, settings).await
    }

    /// Drains the hosts that have gone down since the store heard of them. Whether one is lost is for its owner to say.
    async fn follow_inventory(
        &mut self,
        reported: &HostSheet,
        entries: &Entries,
        how: WriteFlags,
        settings: &Settings,
    ) -> Result<(), Failure> {
        let stored = self.stored_hosts().await?;
        if let Some(advice) = overcommit_advice(entries.iter().map(|(_, sizes)| sizes), &stored, settings) {
            warning(&advice);
        }
        let down = HashSet::<&str>::from_iter(reported.closed_hosts());
        let newly_down = stored.iter().filter(|host| !host.closed && down.contains(&*host.name));
        let hosts = Vec::from_iter(newly_down.map(|host| host.name.to_string()));
        if hosts.is_empty() {
            return Ok(());
        }
        let object = format!("{}, which the file has as down", hosts.join(", "));
        let write = Write::Drain(proto::DrainRequest { hosts, ..Default::default() });
        let how = WriteFlags { request_id: None, expected_revision: None, ..how };
        let done = if settings.confirms { "draining" } else { "drained" };
        self.commit(Deed::new(write, ["drain", done], object), &how, settings).await
    }
}
