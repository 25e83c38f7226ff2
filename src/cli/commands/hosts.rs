//! `hosts`: the list, and the writes that change it.

use std::path::PathBuf;

use clap::{ArgGroup, Args, Subcommand};

use super::writes::{Deed, With, hosts_with};
use crate::{
    cli::{
        failure::Failure,
        flags::{
            files::Reading,
            fleet::HostFile,
            sizes::{Unnamed, item_of_argument},
            when::When,
        },
        output::{Style, counted, fleet_drawing::Meter, listed_host::ListedHost},
        session::Session,
    },
    grpc::proto::{self, preview_request::Write},
    input::{DecimalMark, Letters, Measure, Options, ParseError, host_cost, host_count},
    messages::fleet::{self, host_message},
    packing::{BinId, Host, Refusal, Row, Settings, quoted},
    policy::Selection,
};

#[derive(Subcommand)]
pub(crate) enum HostsCommand {
    /// Add hosts or kinds
    #[command(
        after_help = "Examples:\n  packlog hosts add m7 cpu=64,memory=256Gi --cost 0 --label zone=a\n  packlog hosts add large cpu=32,memory=128Gi --count any --cost 1.25\n  packlog hosts add --file hosts.csv"
    )]
    Add(With<Add>),
    /// Change a host or a kind
    #[command(after_help = "Example:\n  packlog hosts set large --count 20 --cost 1.10")]
    Set(With<Set>),
    /// Forget hosts or kinds that are empty
    Remove(With<Names>),
    /// Record that hosts are gone. Their items get other hosts, pinned or not, or are listed as stranded
    #[command(
        after_help = "Examples:\n  packlog hosts lose m7\n  packlog hosts lose --where rack=r2 --dry-run"
    )]
    Lose(With<Lost>),
}

#[derive(Args)]
pub(crate) struct Add {
    /// The name of the host or the kind
    #[arg(required_unless_present = "file", requires = "capacity")]
    name: Option<String>,
    /// What it has: 64,256Gi or cpu=64,memory=256Gi. A resource that is not named is 0
    capacity: Option<String>,
    /// Read them from a table; - is standard input
    #[arg(long, conflicts_with_all = ["name", "count", "cost", "labels"])]
    file: Option<PathBuf>,
    /// Which sheet of that workbook has the hosts
    #[arg(long, value_name = "NAME", requires = "file")]
    hosts_sheet: Option<String>,
    /// A column in the file that is only a label, and no resource, cost or state
    #[arg(long, value_name = "NAME", requires = "file")]
    label_column: Vec<String>,
    /// The file's decimal mark, where 8.000 could mean two things: point or comma
    #[arg(long, value_name = "MARK", hide_possible_values = true, requires = "file")]
    decimal_mark: Option<DecimalMark>,
    #[command(flatten)]
    details: Details,
}

#[derive(Args)]
#[command(group = ArgGroup::new("changes").args(["capacity", "count", "cost", "max_items", "labels"]).required(true).multiple(true))]
pub(crate) struct Set {
    /// The name of the host or the kind
    name: String,
    /// What it has. A resource that is not named stays as it is
    #[arg(long, value_name = "C")]
    capacity: Option<String>,
    #[command(flatten)]
    details: Details,
}

#[derive(Args)]
struct Details {
    /// How many there are, or `any`. With other than 1 it is a kind, whose hosts are called NAME#1, NAME#2…
    #[arg(long, value_name = "N", value_parser = |text: &str| host_count(text).map(Limit))]
    count: Option<Limit>,
    /// What one costs while it holds an item [default: 1]
    #[arg(long, value_name = "C", value_parser = cost)]
    cost: Option<(u64, u32)>,
    /// The most items on one, or `any`
    #[arg(long, value_name = "K", value_parser = |text: &str| host_count(text).map(Limit))]
    max_items: Option<Limit>,
    /// A label. With no value after the = it is removed
    #[arg(long = "label", value_name = "NAME=VALUE", value_parser = label)]
    labels: Vec<proto::Label>,
}

/// None for `any`.
#[derive(Clone, Copy)]
struct Limit(Option<u32>);

fn cost(text: &str) -> Result<(u64, u32), ParseError> {
    host_cost(text, DecimalMark::Point)?.ok_or(ParseError::new("write a number, such as 12.50"))
}

fn label(text: &str) -> Result<proto::Label, ParseError> {
    let (name, value) = text.split_once('=').ok_or(ParseError::new("write NAME=VALUE, such as zone=a"))?;
    Ok(proto::Label { name: name.into(), value: value.into() })
}

#[derive(Args)]
pub(crate) struct Names {
    /// The names of hosts or kinds
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
}

#[derive(Args)]
pub(crate) struct Lost {
    /// The names of hosts or kinds
    #[arg(value_name = "NAME", required_unless_present = "conditions")]
    names: Vec<String>,
    /// In their place, the hosts with this label, such as rack=r2. Repeat it for those that have all
    #[arg(long = "where", value_name = "LABEL=VALUE", conflicts_with = "names")]
    conditions: Vec<String>,
}

impl Details {
    fn message(self, name: String, capacity: Vec<u64>) -> proto::Host {
        let count = self.count.and_then(|count| count.0);
        let any = matches!(self.count, Some(Limit(None)));
        let cost = self.cost.map(|(cost, _)| cost);
        let cost_decimals = self.cost.map_or(0, |(_, decimals)| decimals);
        let max_items = self.max_items.map(|cap| cap.0.unwrap_or(0));
        proto::Host {
            name,
            capacity,
            count,
            any,
            cost,
            cost_decimals,
            max_items,
            labels: self.labels,
            id: 0,
            closed: false,
        }
    }
}

/// What `text` does not name is as in `before`.
fn capacity(
    text: &str,
    settings: &Settings,
    before: &[u64],
    letters: Option<Letters>,
) -> Result<Vec<u64>, Refusal> {
    let resources = settings.each_resource();
    let names: Vec<&str> = text.split(',').filter_map(|part| Some(part.split_once('=')?.0.trim())).collect();
    if let Some(unknown) =
        names.iter().find(|name| resources.iter().all(|resource| !resource.name.eq_ignore_ascii_case(name)))
    {
        let known: Vec<&str> = resources.iter().map(|resource| &*resource.name).collect();
        return Err(Refusal::invalid(format!(
            "{} is no resource of the store; use {}",
            quoted(unknown),
            known.join(", ")
        )));
    }
    let (_, mut sizes) = item_of_argument(text, &resources, Unnamed::Zero, letters)?;
    for ((size, resource), &before) in sizes.iter_mut().zip(&resources).zip(before) {
        let is_named = names.is_empty() || names.iter().any(|name| resource.name.eq_ignore_ascii_case(name));
        *size = if is_named { *size } else { before };
    }
    Ok(sizes)
}

impl Session {
    pub(crate) async fn host_states(
        &mut self,
        revision: Option<u64>,
    ) -> Result<Vec<proto::HostState>, Failure> {
        let mut stream =
            self.client.hosts(proto::BinsRequest { store: self.store.clone(), revision }).await?.into_inner();
        let mut states = Vec::new();
        while let Some(message) = stream.message().await? {
            states.extend(message.hosts);
        }
        Ok(states)
    }

    /// Each named host and each kind once, with whether a named one is closed.
    pub(super) async fn stored_hosts(&mut self) -> Result<Vec<Host>, Failure> {
        let mut hosts = Vec::new();
        for proto::HostState { host, bin, .. } in self.host_states(None).await? {
            let host = fleet::host(host.unwrap_or_default())?;
            hosts.push(Host { closed: !host.is_kind() && bin.is_some_and(|bin| bin.closed), ..host });
        }
        hosts.dedup_by(|a, b| a.name == b.name);
        Ok(hosts)
    }

    /// Those whose labels meet all `conditions`.
    pub(super) async fn picked_states(
        &mut self,
        revision: Option<u64>,
        conditions: &[String],
    ) -> Result<Vec<proto::HostState>, Failure> {
        let states = self.host_states(revision).await?;
        if conditions.is_empty() {
            return Ok(states);
        }
        let selection = Selection::new(conditions)?;
        let mut picked = Vec::new();
        for state in states {
            let host = fleet::host(state.host.clone().unwrap_or_default())?;
            if selection.picks(&Row::new(BinId::NONE, host.into(), &Default::default())) {
                picked.push(state);
            }
        }
        if picked.is_empty() { Err(selection.refusal_of_none().into()) } else { Ok(picked) }
    }

    pub(crate) async fn meters(&mut self, revision: Option<u64>) -> Result<Vec<Meter>, Failure> {
        let overcommit = self.settings().await?.overcommit;
        let meter = |proto::HostState { host, bin, .. }| {
            let capacity = host.map(|host: proto::Host| overcommit.offered(&host.capacity))?;
            let bin: proto::Bin = bin?;
            Some(Meter { load: bin.all_loads().into(), name: bin.host, capacity, items: bin.items })
        };
        Ok(self.host_states(revision).await?.into_iter().filter_map(meter).collect())
    }

    pub(crate) async fn hosts(
        &mut self,
        command: Option<HostsCommand>,
        at: Option<When>,
        conditions: &[String],
    ) -> Result<(), Failure> {
        if command.is_some() && !conditions.is_empty() {
            return Err(Refusal::invalid(
                "--where before the command only lists hosts; write `hosts lose --where`, or name them",
            )
            .into());
        }
        let at = self.revision_until(at).await?;
        let settings = self.settings().await?;
        if !settings.has_hosts {
            return Err(Refusal::invalid("the store has one capacity and no hosts; `bins` lists its bins, and `create --hosts` makes a store with hosts").into());
        }
        let count = |hosts: usize| counted(hosts as u64, "host");
        let adding = |hosts| Write::AddHosts(proto::AddHostsRequest { hosts, ..Default::default() });
        let naming = |hosts| proto::HostNamesRequest { hosts, ..Default::default() };
        let (deed, how) = match command {
            None => return self.list_hosts(at, conditions, &settings).await,
            Some(HostsCommand::Add(With {
                what: Add { file: Some(path), hosts_sheet, label_column, decimal_mark, details, .. },
                how,
            })) => {
                let resources = settings.each_resource();
                let options = Options { unit_letters: how.unit_letters, decimal_mark, ..Options::default() };
                let reading = Reading::new(&path, &HostFile::options(&options, hosts_sheet, &label_column));
                let file = HostFile::read(reading, &Measure::of(&resources))?;
                let hosts = file.hosts(
                    &resources,
                    details.max_items.and_then(|cap| cap.0),
                    &mut self.vocabulary().await?,
                )?;
                let messages = hosts.iter().map(|host| host_message(BinId::NONE, host)).collect();
                (Deed::new(adding(messages), ["add", "added"], count(hosts.len())), how)
            }
            Some(HostsCommand::Add(With { what: Add { name, capacity: text, details, .. }, how })) => {
                let host = details.message(
                    name.unwrap_or_default(),
                    capacity(&text.unwrap_or_default(), &settings, &[], how.unit_letters)?,
                );
                let name = quoted(&host.name);
                (Deed::new(adding(vec![host]), ["add", "added"], name), how)
            }
            Some(HostsCommand::Set(With { what: Set { name, capacity: text, details }, how })) => {
                let states = if text.is_some() { self.host_states(None).await? } else { Vec::new() };
                let before = states
                    .into_iter()
                    .filter_map(|state| state.host)
                    .find(|host| host.name == name)
                    .unwrap_or_default();
                let capacity = text
                    .map(|text| capacity(&text, &settings, &before.capacity, how.unit_letters))
                    .transpose()?;
                let hosts = vec![details.message(name.clone(), capacity.unwrap_or_default())];
                let write = Write::SetHosts(proto::SetHostsRequest { hosts, ..Default::default() });
                (Deed::new(write, ["change", "changed"], quoted(&name)), how)
            }
            Some(HostsCommand::Remove(With { what: Names { names }, how })) => {
                let hosts = count(names.len());
                (Deed::new(Write::RemoveHosts(naming(names)), ["remove", "removed"], hosts), how)
            }
            Some(HostsCommand::Lose(With { what: Lost { names, conditions }, how })) => {
                let hosts = if names.is_empty() { hosts_with(&conditions) } else { count(names.len()) };
                let request = proto::HostNamesRequest { r#where: conditions, ..naming(names) };
                (Deed::new(Write::LoseHosts(request), ["lose", "lost"], hosts), how)
            }
        };
        self.commit(deed, &how, &settings).await
    }

    async fn list_hosts(
        &mut self,
        at: Option<u64>,
        conditions: &[String],
        settings: &Settings,
    ) -> Result<(), Failure> {
        let mut rows = Vec::new();
        let mut states = self.picked_states(at, conditions).await?;
        if self.out.style == Style::Table {
            // A price list may have a thousand kinds of which none is in use.
            states.sort_by_key(|state| {
                state.bin.is_none()
                    && state.in_use == 0
                    && state.host.as_ref().is_some_and(|host| host.count != Some(1))
            });
        }
        for state in states {
            let listed = ListedHost::of(state)?;
            match self.out.style {
                Style::Json => self.out.json(&listed)?,
                style => rows.push(listed.cells(settings, style)),
            }
        }
        let titles = ListedHost::titles(settings, self.out.style);
        Ok(self.out.table(&Vec::from_iter(titles.iter().map(String::as_str)), &rows)?)
    }
}
