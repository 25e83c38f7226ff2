//! `create`, `stores` and `drop`.

use prost::Message;
use serde::Serialize;

use crate::{
    cli::{
        failure::Failure,
        flags::settings::SettingFlags,
        output::{Style, counted, json::is_default, note, warning},
        session::Session,
    },
    grpc::{convert, proto},
    messages::fleet::host_message,
    packing::{BinId, Resource, Settings, Unit, decimal},
    policy::Fleet,
    policy::MESSAGE_BYTES_MAX,
};

#[derive(Serialize)]
struct JsonStore<'a> {
    store: &'a str,
    #[serde(flatten)]
    settings: Option<proto::Settings>,
    #[serde(skip_serializing_if = "str::is_empty")]
    fault: &'a str,
}

#[derive(Serialize)]
struct Dropped<'a> {
    dropped: &'a str,
    #[serde(skip_serializing_if = "is_default")]
    dry_run: bool,
}

/// The first so many columns are always shown, and the others only if some store uses them.
const COLUMNS_SHOWN: usize = 6;
const COLUMNS: [&str; 16] = [
    "store",
    "capacity",
    "epsilon",
    "policy",
    "repacker",
    "slack",
    "max_moves",
    "max_items",
    "headroom",
    "max_in_flight",
    "move_cost",
    "max_in_flight_per_host",
    "move_budget",
    "goal",
    "survive",
    "overcommit",
];

/// `100`, `cpu=8,memory=32GiB` or `hosts (cpu,memory)`.
fn capacity_text(settings: &Settings) -> String {
    let resources = settings.each_resource();
    if settings.has_hosts {
        return format!("hosts ({})", Vec::from_iter(resources.into_iter().map(|each| each.name)).join(","));
    }
    let amount = |each: &Resource| each.show(each.capacity) + each.unit.map_or("", Unit::symbol);
    match &resources[..] {
        [only] => amount(only),
        several => {
            Vec::from_iter(several.iter().map(|each| format!("{}={}", each.name, amount(each)))).join(",")
        }
    }
}

/// `cpu in steps of 0.01, memory in steps of 1 GiB`. None where the capacity is one bare number, which shows it.
fn steps_text(settings: &Settings) -> Option<String> {
    let resources = settings.each_resource();
    let step = |each: &Resource| {
        let unit = each.unit.map_or(String::new(), |unit| format!(" {unit}"));
        format!("{} in steps of {}{unit}", each.name, each.show(1))
    };
    let is_bare = !settings.has_hosts && matches!(resources[..], [Resource { unit: None, .. }]);
    (!is_bare).then(|| Vec::from_iter(resources.iter().map(step)).join(", "))
}

/// A cell for each of `COLUMNS` but the first.
fn cells_of(settings: &Settings) -> [String; COLUMNS.len() - 1] {
    fn if_any(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let headroom = decimal::show_trimmed(settings.headroom_millionths.into(), 4) + "%";
    [
        capacity_text(settings),
        settings.epsilon_text(),
        settings.policy.name().into(),
        if_any(settings.policy.repacker()),
        settings.slack.to_string(),
        if_any(settings.max_moves),
        if_any(settings.max_items),
        if_any((settings.headroom_millionths > 0).then_some(headroom)),
        if_any(settings.confirms.then_some(settings.max_in_flight)),
        if_any((settings.move_cost > 0).then(|| settings.dimension_name(settings.move_cost as usize))),
        if_any(settings.configuration().stated_in_flight_per_host()),
        if_any(settings.move_budget.stated().map(|_| settings.move_budget)),
        if_any(settings.goal),
        if_any(settings.survive.as_ref()),
        if_any(settings.overcommit.is_set().then(|| settings.overcommit_text())),
    ]
}

impl Session {
    pub(crate) async fn create(&mut self, flags: &SettingFlags, dry_run: bool) -> Result<(), Failure> {
        let fleet = flags.fleet()?;
        if !fleet.rules.is_empty() {
            for text in fleet.packer()?.warnings().iter() {
                warning(text);
            }
        }
        if let Some(steps) = steps_text(&fleet.settings) {
            note(&format!("the store counts {steps}; for finer sizes, create it with --decimals"));
        }
        let store = self.store.clone();
        let settings = Some((&fleet.settings).into());
        if dry_run {
            self.require_free_name().await?;
            fleet.packer()?;
            note("this is a dry run; nothing was created");
            return self.list(&[proto::StoreInfo { store, settings, ..Default::default() }]);
        }
        self.create_store(&fleet).await?;
        self.list(&[proto::StoreInfo { store, settings, ..Default::default() }])
    }

    pub(crate) async fn create_store(&mut self, fleet: &Fleet) -> Result<(), Failure> {
        let request = proto::CreateStoreRequest {
            store: self.store.clone(),
            settings: Some((&fleet.settings).into()),
            hosts: fleet.hosts.iter().map(|host| host_message(BinId::NONE, host)).collect(),
            rules: fleet.rules.iter().map(Into::into).collect(),
        };
        if request.encoded_len() > MESSAGE_BYTES_MAX {
            self.send_in_pieces(proto::large_request::Request::Create(request)).await?;
        } else {
            self.client.create_store(request).await?;
        }
        Ok(())
    }

    pub(crate) async fn stores(&mut self) -> Result<(), Failure> {
        let stores = self.all_stores().await?;
        self.list(&stores)
    }

    pub(crate) async fn all_stores(&mut self) -> Result<Vec<proto::StoreInfo>, Failure> {
        let mut stores: Vec<proto::StoreInfo> = Vec::new();
        loop {
            let after = stores.last().map(|last| last.store.clone()).unwrap_or_default();
            let page = self.client.list_stores(proto::ListStoresRequest { after }).await?.into_inner();
            stores.extend(page.stores);
            if !page.more {
                return Ok(stores);
            }
        }
    }

    fn list(&mut self, stores: &[proto::StoreInfo]) -> Result<(), Failure> {
        let mut rows = Vec::new();
        for proto::StoreInfo { store, settings, fault, .. } in stores {
            let settings = settings.as_ref().map(convert::settings).transpose()?;
            if self.out.style == Style::Json {
                self.out.json(&JsonStore { store, settings: settings.as_ref().map(Into::into), fault })?;
            } else if !fault.is_empty() {
                note(&format!("{store}: {fault}"));
            }
            let mut row = vec![store.clone()];
            row.extend(settings.as_ref().map(cells_of).unwrap_or_default());
            rows.push(row);
        }
        let is_shown =
            |&column: &usize| column < COLUMNS_SHOWN || rows.iter().any(|row| !row[column].is_empty());
        let shown = Vec::from_iter((0..COLUMNS.len()).filter(is_shown));
        let width = |column: usize| rows.iter().map(|row| row[column].len()).fold(1, usize::max);
        self.out.header(&Vec::from_iter(shown.iter().map(|&column| (COLUMNS[column], width(column)))))?;
        for row in &rows {
            self.out.row(&Vec::from_iter(shown.iter().map(|&column| &row[column])))?;
        }
        Ok(())
    }

    pub(crate) async fn drop_store(&mut self, dry_run: bool) -> Result<(), Failure> {
        let sentence = if dry_run {
            let proto::SizeResponse { store, items, revision, .. } = self.figures().await?;
            let items = counted(items, "item");
            let commits = counted(revision + 1, "commit");
            format!("would drop the store {store:?}, with {items} and {commits}; nothing was dropped")
        } else {
            self.client.delete_store(proto::DeleteStoreRequest { store: self.store.clone() }).await?;
            format!("dropped the store {:?}", self.store)
        };
        Ok(self.out.record(&sentence, &Dropped { dropped: &self.store, dry_run })?)
    }

    pub(crate) async fn figures(&mut self) -> Result<proto::SizeResponse, Failure> {
        Ok(self.client.size(proto::SizeRequest { store: self.store.clone() }).await?.into_inner())
    }
}
