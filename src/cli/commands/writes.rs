//! The commands that are one commit each, other than `insert`.

use clap::{ArgGroup, Args, Subcommand};

use crate::{
    cli::{
        failure::Failure,
        flags::{
            EffortFlag, Targets, WriteFlags,
            fleet::{moved_amount, share},
            ids_and_names,
            owned::OwnedFlags,
            settings::{MoveLimit, millionths},
            sizes::{Unnamed, item_of_argument},
        },
        output::{
            counted, progress,
            report::{Report, SAVINGS_MOVES_MIN, Saving, moves_of},
        },
        session::Session,
    },
    grpc::{
        convert,
        proto::{self, preview_request::Write},
    },
    input::Letters,
    messages::envelope::Envelope,
    packing::{MoveBudget, Refusal, Resource, Revision, Settings, quoted},
};

#[derive(Subcommand)]
pub(crate) enum WriteCommand {
    /// Remove items
    #[command(
        after_help = "Examples:\n  packlog remove web db\n  packlog remove --item 3 4\n  packlog remove --bin 7"
    )]
    Remove(With<Targets>),
    /// Give items new sizes. One that still fits stays in its bin
    #[command(after_help = "Example:\n  packlog resize web=32 db=48")]
    Resize(With<Sizes>),
    /// Keep items in their bins from now on
    Pin(With<Targets>),
    /// Let pinned items move again
    Unpin(With<Targets>),
    /// Move everything out of bins, and close them
    #[command(after_help = "Example:\n  packlog drain 7 8 --dry-run")]
    Drain(With<Drain>),
    /// Let closed bins be used again
    Reopen(With<Bins>),
    /// Pack as tightly as possible now
    #[command(after_help = "Example:\n  packlog repack --max-moves 300 --dry-run")]
    Repack(With<Repack>),
    /// Change the settings of a store
    #[command(after_help = "Example:\n  packlog configure --epsilon 0.05 --max-moves 32")]
    Configure(With<Configure>),
}

/// A command's own arguments, with the flags of every write.
#[derive(Args)]
pub(crate) struct With<T: Args> {
    #[command(flatten)]
    pub what: T,
    #[command(flatten)]
    pub how: WriteFlags,
}

#[derive(Args)]
pub(crate) struct Sizes {
    /// Each key with its new size
    #[arg(value_name = "KEY=SIZE", required_unless_present = "items")]
    keys: Vec<String>,
    /// The same by id
    #[arg(long = "item", value_name = "ID=SIZE", num_args = 1..)]
    items: Vec<String>,
}

#[derive(Args)]
pub(crate) struct Bins {
    /// The bins' ids, or the hosts' names
    #[arg(value_name = "BIN", required_unless_present = "conditions")]
    bins: Vec<String>,
    /// In their place, the hosts with this label, such as rack=r2. Repeat it for those that have all
    #[arg(long = "where", value_name = "LABEL=VALUE", conflicts_with = "bins")]
    conditions: Vec<String>,
}

#[derive(Args)]
pub(crate) struct Drain {
    #[command(flatten)]
    named: Bins,
    /// Where moves are confirmed, show the progress until they are empty, and fail if the drain stalls
    #[arg(long, conflicts_with = "dry_run")]
    pub wait: bool,
}

#[derive(Args)]
pub(crate) struct Repack {
    /// Save as much as moves of this total size can, in the store's --move-cost
    #[arg(long, value_name = "AMOUNT")]
    max_moved: Option<String>,
    /// Save as many bins as this many moves can
    #[arg(long, value_name = "N")]
    max_moves: Option<u32>,
    #[command(flatten)]
    effort: EffortFlag,
}

#[derive(Args)]
#[command(group = ArgGroup::new("settings").args(["goal", "survive", "overcommit"]).required(true).multiple(true))]
pub(crate) struct Configure {
    /// How far above the fewest bins the packing may be, from 0.001 to 1
    #[arg(long, group = "settings", value_name = "E", value_parser = millionths)]
    epsilon: Option<u64>,
    /// The bins that are allowed beyond 1+ε
    #[arg(long, group = "settings", value_name = "N")]
    slack: Option<u64>,
    /// The most moves of the policy's own accord in one commit, or `none`
    #[arg(long, group = "settings", value_name = "N")]
    max_moves: Option<MoveLimit>,
    /// The moves that savings may make for each item that comes, goes or is resized, or none
    #[arg(long, group = "settings", value_name = "N")]
    move_budget: Option<MoveBudget>,
    /// The share of every bin to keep free from now on, such as 10%
    #[arg(long, group = "settings", value_name = "SHARE", value_parser = share)]
    headroom: Option<u32>,
    /// Whether each move is begun by the store, and ended by its controller
    #[arg(long, group = "settings", value_parser = ["on", "off"])]
    confirm: Option<String>,
    /// The most moves that are then in flight at once
    #[arg(long, group = "settings", value_name = "N")]
    max_in_flight: Option<u32>,
    /// The most of those that are from or to any one host
    #[arg(long, group = "settings", value_name = "N")]
    max_in_flight_per_host: Option<u32>,
    /// The resource that makes a move dear
    #[arg(long, group = "settings", value_name = "RESOURCE")]
    move_cost: Option<String>,
    #[command(flatten)]
    owned: OwnedFlags,
}

impl Sizes {
    fn read(&self, resources: &[Resource], letters: Option<Letters>) -> Result<Vec<proto::NewSize>, Refusal> {
        let wrong = |argument: &str, form: &str| {
            Refusal::invalid(format!("{}: write {form}; nothing was stored", quoted(argument)))
        };
        let new_size = |key: &str, item, sizes: &[u64]| {
            let (size, sizes) = convert::sizes_to_send(sizes);
            proto::NewSize { key: key.into(), item, size, sizes }
        };
        let by_key = self.keys.iter().map(|argument| {
            match item_of_argument(argument, resources, Unnamed::Refused, letters)? {
                (Some(key), sizes) => Ok(new_size(key, 0, &sizes)),
                (None, _) => Err(wrong(argument, "KEY=SIZE")),
            }
        });
        let by_id = self.items.iter().map(|argument| {
            let (id, sizes) = item_of_argument(argument, resources, Unnamed::Refused, letters)?;
            let item = id.and_then(|id| id.parse().ok()).ok_or_else(|| wrong(argument, "ID=SIZE"))?;
            Ok(new_size("", item, &sizes))
        });
        by_key.chain(by_id).collect()
    }
}

/// A write, and the words for it.
pub(super) struct Deed {
    write: Write,
    /// As it is to do, and as it is done: `remove`, `removed`.
    verbs: [&'static str; 2],
    /// What it is done to: `2 items`.
    object: String,
}

impl Deed {
    /// The envelope of `write` is filled in when it is sent.
    pub fn new(write: Write, verbs: [&'static str; 2], object: impl Into<String>) -> Self {
        Self { write, verbs, object: object.into() }
    }
}

/// `the hosts with rack=r2`.
pub(super) fn hosts_with(conditions: &[String]) -> String {
    format!("the hosts with {}", conditions.join(" and "))
}

fn noun_for_a_bin(settings: &Settings) -> &'static str {
    if settings.has_hosts { "host" } else { "bin" }
}

impl Targets {
    /// Their message, and `2 items and all of 1 bin`.
    fn read(self, settings: &Settings) -> Result<(proto::PinRequest, String), Refusal> {
        let items = counted((self.keys.len() + self.items.len()) as u64, "item");
        let whole_bins = format!("all of {}", counted(self.bins.len() as u64, noun_for_a_bin(settings)));
        let object = if self.bins.is_empty() {
            items
        } else if self.keys.is_empty() && self.items.is_empty() {
            whole_bins
        } else {
            format!("{items} and {whole_bins}")
        };
        let (bins, hosts) = ids_and_names(self.bins, settings)?;
        Ok((
            proto::PinRequest { keys: self.keys, items: self.items, bins, hosts, ..Default::default() },
            object,
        ))
    }
}

impl Bins {
    /// Their message, and `2 hosts`.
    fn read(self, settings: &Settings) -> Result<(proto::DrainRequest, String), Refusal> {
        if !self.conditions.is_empty() {
            let object = hosts_with(&self.conditions);
            return Ok((proto::DrainRequest { r#where: self.conditions, ..Default::default() }, object));
        }
        let object = counted(self.bins.len() as u64, noun_for_a_bin(settings));
        let (bins, hosts) = ids_and_names(self.bins, settings)?;
        Ok((proto::DrainRequest { bins, hosts, ..Default::default() }, object))
    }
}

impl Repack {
    fn read(self, settings: &Settings, letters: Option<Letters>) -> Result<proto::RepackRequest, Refusal> {
        let level = self.effort.effort.map(|effort| effort.level());
        Ok(proto::RepackRequest {
            max_moves: self.max_moves,
            max_moved: self.max_moved.map(|text| moved_amount(&text, settings, letters)).transpose()?,
            effort: level.unwrap_or(0),
            no_search: level == Some(0),
            ..Default::default()
        })
    }
}

impl Configure {
    fn read(self, settings: &Settings) -> Result<proto::ConfigureRequest, Refusal> {
        let overcommit =
            self.owned.overcommit.map(|multiples| multiples.thousandths(settings)).transpose()?;
        Ok(proto::ConfigureRequest {
            goal: convert::goal_name(self.owned.goal),
            survive: self.owned.survive.unwrap_or_default(),
            overcommit_thousandths: overcommit.unwrap_or_default(),
            epsilon_millionths: self.epsilon,
            slack: self.slack,
            max_moves: self.max_moves.and_then(|limit| limit.0),
            no_max_moves: self.max_moves == Some(MoveLimit(None)),
            headroom_millionths: self.headroom,
            confirm: self.confirm.map(|switch| switch == "on"),
            max_in_flight: self.max_in_flight,
            max_in_flight_per_host: self.max_in_flight_per_host,
            move_budget_thousandths: self.move_budget.and_then(MoveBudget::stated),
            move_cost: self.move_cost.map(|name| settings.resource_named(&name)).transpose()?,
            ..Default::default()
        })
    }
}

impl WriteCommand {
    fn read(self, settings: &Settings) -> Result<(Deed, WriteFlags), Refusal> {
        Ok(match self {
            Self::Remove(With { what, how }) => {
                let (proto::PinRequest { keys, items, bins, hosts, .. }, object) = what.read(settings)?;
                let request = proto::RemoveRequest { keys, items, bins, hosts, ..Default::default() };
                (Deed::new(Write::Remove(request), ["remove", "removed"], object), how)
            }
            Self::Pin(With { what, how }) => {
                let (request, object) = what.read(settings)?;
                (Deed::new(Write::Pin(request), ["pin", "pinned"], object), how)
            }
            Self::Unpin(With { what, how }) => {
                let (request, object) = what.read(settings)?;
                (Deed::new(Write::Unpin(request), ["unpin", "unpinned"], object), how)
            }
            Self::Drain(With { what, how }) => {
                let (request, object) = what.named.read(settings)?;
                let done = if settings.confirms { "draining" } else { "drained" };
                (Deed::new(Write::Drain(request), ["drain", done], object), how)
            }
            Self::Reopen(With { what, how }) => {
                let (request, object) = what.read(settings)?;
                (Deed::new(Write::Reopen(request), ["reopen", "reopened"], object), how)
            }
            Self::Resize(With { what, how }) => {
                let items = what.read(&settings.each_resource(), how.unit_letters)?;
                let object = counted(items.len() as u64, "item");
                let request = proto::ResizeRequest { items, ..Default::default() };
                (Deed::new(Write::Resize(request), ["resize", "resized"], object), how)
            }
            Self::Repack(With { what, how }) => {
                let request = what.read(settings, how.unit_letters)?;
                (Deed::new(Write::Repack(request), ["repack", ""], ""), how)
            }
            Self::Configure(With { what, how }) => {
                let request = what.read(settings)?;
                (Deed::new(Write::Configure(request), ["change", "changed"], "the settings"), how)
            }
        })
    }
}

impl Session {
    pub(crate) async fn write(&mut self, command: WriteCommand) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let awaited = match &command {
            WriteCommand::Drain(With { what, .. }) if what.wait && !what.named.conditions.is_empty() => {
                let picked = self.picked_states(None, &what.named.conditions).await?;
                Some(picked.into_iter().filter_map(|state| Some(state.bin?.host)).collect())
            }
            WriteCommand::Drain(With { what, .. }) if what.wait => Some(what.named.bins.clone()),
            _ => None,
        };
        let (deed, how) = command.read(&settings)?;
        self.commit(deed, &how, &settings).await?;
        match awaited {
            Some(names) => self.await_drain(&names).await,
            None => Ok(()),
        }
    }

    /// What the repack that gave `whole` would save with a quarter, a half and all of its moves.
    async fn savings(
        &mut self,
        request: proto::RepackRequest,
        whole: &proto::WriteResponse,
    ) -> Result<Vec<Saving>, Failure> {
        if moves_of(whole) < SAVINGS_MOVES_MIN {
            return Ok(Vec::new());
        }
        let now = self.figures().await?;
        let mut savings = Vec::new();
        let saving = |answer: &proto::WriteResponse| {
            let [before, after] = [(now.costs, now.bins), (answer.costs, answer.bins)]
                .map(|(costs, bins)| costs.map_or(bins, |costs| costs.cost));
            let after = answer.progress.as_ref().and_then(|progress| progress.cost_after).unwrap_or(after);
            Saving { moves: moves_of(answer), saved: before.saturating_sub(after) }
        };
        for parts in [4, 2] {
            let limited =
                proto::RepackRequest { max_moves: Some((moves_of(whole) / parts) as u32), ..request.clone() };
            savings.push(saving(&self.apply(Write::Repack(limited), true).await?));
        }
        savings.push(saving(whole));
        Ok(savings)
    }

    /// Sends a write, and tells what it did. Each command that writes goes through here, but for `insert`.
    pub(super) async fn commit(
        &mut self,
        deed: Deed,
        how: &WriteFlags,
        settings: &Settings,
    ) -> Result<(), Failure> {
        let Deed { mut write, verbs: [to_do, done], object } = deed;
        write.set_envelope(Envelope {
            store: self.store.clone(),
            request_id: how.request_id.clone(),
            expected_revision: self.revision_until(how.expected_revision.clone()).await?.map(Revision),
        });
        let dry_run = how.rehearsal.dry_run;
        let repack = if let Write::Repack(request) = &write { Some(request.clone()) } else { None };
        let mut report = Report::new(settings.clone(), dry_run);
        report.is_of_a_loss = matches!(write, Write::LoseHosts(_));
        report.is_of_a_repack = repack.is_some();

        let spinner = progress("working", None);
        let answer = self.apply(write, dry_run).await?;
        if report.is_of_a_repack {
            report.unsound = self.figures().await?.unsound;
        }
        if let Some(request) = repack.filter(|_| dry_run) {
            report.savings = self.savings(request, &answer).await?;
        }
        drop(spinner);
        report.add(&answer);
        let deed = format!("{} {object}", if dry_run { to_do } else { done });
        Ok(report.print(&mut self.out, deed.trim())?)
    }
}
