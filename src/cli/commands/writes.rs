//! The commands that are one commit each, other than `insert`.

use clap::{ArgGroup, Args, Subcommand};

use crate::{
    cli::{
        failure::Failure,
        flags::{
            EffortFlag, Targets, WriteFlags,
            fleet::{moved_amount, share},
            ids_and_names,
            settings::{MoveLimit, millionths},
            sizes::{Unnamed, item_of_argument},
        },
        output::{
            closeness, cost_closeness, counted, progress,
            report::{Report, SAVINGS_MOVES_MIN, Saving, moves_of},
        },
        session::Session,
    },
    grpc::{
        convert,
        proto::{self, preview_request::Write},
    },
    input::Letters,
    packing::{MoveBudget, Refusal, Resource, Settings, quoted},
    policy::MESSAGE_BYTES_MAX,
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
    #[arg(value_name = "BIN", required = true)]
    bins: Vec<String>,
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
#[command(group = ArgGroup::new("settings").required(true).multiple(true))]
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

impl Targets {
    /// `2 items and all of 1 bin`.
    fn described(&self, noun: &str) -> String {
        match ((self.keys.len() + self.items.len()) as u64, self.bins.len() as u64) {
            (items, 0) => counted(items, "item"),
            (0, bins) => format!("all of {}", counted(bins, noun)),
            (items, bins) => format!("{} and all of {}", counted(items, "item"), counted(bins, noun)),
        }
    }
}

/// A write with the three fields that each has.
macro_rules! asked {
    ($session:ident, $how:expr, $kind:ident($message:ident { $($field:ident $(: $value:expr)?),+ })) => {
        proto::preview_request::Write::$kind(proto::$message {
            $($field $(: $value)?,)+
            store: $session.store.clone(),
            request_id: $how.request_id.clone().unwrap_or_default(),
            expected_revision: $how.expected_revision,
        })
    };
}
pub(super) use asked;

/// The words for a write: as it is done, as it is to do, and to what.
pub(super) struct Deed(pub &'static str, pub &'static str, pub String);

impl Session {
    pub(crate) async fn write(&mut self, command: WriteCommand) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let noun = if settings.has_hosts { "host" } else { "bin" };
        macro_rules! on_items {
            ($kind:ident($message:ident), $with:ident, $done:expr, $to_do:expr) => {{
                let With { what, how } = &$with;
                let deed = Deed($done, $to_do, $with.what.described(noun));
                let (bins, hosts) = ids_and_names(what.bins.clone(), &settings)?;
                (
                    asked!(
                        self,
                        how,
                        $kind($message { keys: what.keys.clone(), items: what.items.clone(), bins, hosts })
                    ),
                    $with.how,
                    deed,
                )
            }};
        }
        macro_rules! on_bins {
            ($kind:ident, $with:ident, $done:expr, $to_do:expr) => {{
                let deed = Deed($done, $to_do, counted($with.what.bins.len() as u64, noun));
                let (bins, hosts) = ids_and_names($with.what.bins, &settings)?;
                (asked!(self, $with.how, $kind(DrainRequest { bins, hosts })), $with.how, deed)
            }};
        }
        let mut awaited = None;
        let (write, how, deed) = match command {
            WriteCommand::Remove(with) => on_items!(Remove(RemoveRequest), with, "removed", "remove"),
            WriteCommand::Pin(with) => on_items!(Pin(PinRequest), with, "pinned", "pin"),
            WriteCommand::Unpin(with) => on_items!(Unpin(PinRequest), with, "unpinned", "unpin"),
            WriteCommand::Drain(With { what: Drain { named, wait }, how }) => {
                awaited = wait.then(|| named.bins.clone());
                let with = With { what: named, how };
                on_bins!(Drain, with, if settings.confirms { "draining" } else { "drained" }, "drain")
            }
            WriteCommand::Reopen(with) => on_bins!(Reopen, with, "reopened", "reopen"),
            WriteCommand::Resize(With { what, how }) => {
                let items = what.read(&settings.each_resource(), how.unit_letters)?;
                let deed = Deed("resized", "resize", counted(items.len() as u64, "item"));
                (asked!(self, how, Resize(ResizeRequest { items })), how, deed)
            }
            WriteCommand::Repack(With { what: Repack { max_moves, max_moved, effort }, how }) => {
                let max_moved =
                    max_moved.map(|text| moved_amount(&text, &settings, how.unit_letters)).transpose()?;
                let level = effort.effort.map(|effort| effort.level());
                let effort = level.unwrap_or(0);
                let no_search = level == Some(0);
                (
                    asked!(self, how, Repack(RepackRequest { max_moves, max_moved, effort, no_search })),
                    how,
                    Deed("", "repack", String::new()),
                )
            }
            WriteCommand::Configure(With { what, how }) => {
                let write = asked!(
                    self,
                    how,
                    Configure(ConfigureRequest {
                        epsilon_millionths: what.epsilon,
                        slack: what.slack,
                        max_moves: what.max_moves.and_then(|limit| limit.0),
                        no_max_moves: what.max_moves == Some(MoveLimit(None)),
                        headroom_millionths: what.headroom,
                        confirm: what.confirm.map(|switch| switch == "on"),
                        max_in_flight: what.max_in_flight,
                        max_in_flight_per_host: what.max_in_flight_per_host,
                        move_budget_thousandths: what.move_budget.and_then(MoveBudget::stated),
                        move_cost: what.move_cost.map(|name| settings.resource_named(&name)).transpose()?
                    })
                );
                (write, how, Deed("changed", "change", "the settings".into()))
            }
        };
        self.commit(write, &how, deed, settings).await?;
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
            savings.push(saving(&self.call(Write::Repack(limited), true).await?));
        }
        savings.push(saving(whole));
        Ok(savings)
    }

    /// Sends a write, and tells what it did.
    pub(super) async fn commit(
        &mut self,
        write: Write,
        how: &WriteFlags,
        Deed(done, to_do, what): Deed,
        settings: Settings,
    ) -> Result<(), Failure> {
        let dry_run = how.rehearsal.dry_run;

        let is_repack = matches!(write, Write::Repack(_));
        let spinner = progress("working", None);
        let rehearsed =
            if let (Write::Repack(request), true) = (&write, dry_run) { Some(request.clone()) } else { None };
        let mut report = Report::new(settings.clone(), dry_run);
        report.is_of_a_loss = matches!(write, Write::LoseHosts(_));
        let answer = self.call(write, dry_run).await?;
        if let Some(request) = rehearsed {
            report.savings = self.savings(request, &answer).await?;
        }
        drop(spinner);
        let closeness = answer
            .costs
            .map_or(closeness(answer.bins, answer.lower_bound), |costs| cost_closeness(costs.into()));
        let remark = if is_repack && !settings.confirms { format!("; {closeness}") } else { String::new() };
        report.add(&answer);
        let deed = format!("{} {what}", if dry_run { to_do } else { done });
        Ok(report.print(&mut self.out, deed.trim(), &remark, is_repack)?)
    }

    async fn call(&mut self, write: Write, dry_run: bool) -> Result<proto::WriteResponse, Failure> {
        if write.encoded_len() > MESSAGE_BYTES_MAX {
            let kind = if dry_run {
                proto::large_request::Request::Preview
            } else {
                proto::large_request::Request::Write
            };
            return self.send_in_pieces(kind(proto::PreviewRequest { write: Some(write) })).await;
        }
        let client = &mut self.client;
        let answer = match write {
            _ if dry_run => client.preview(proto::PreviewRequest { write: Some(write) }).await,
            Write::Insert(request) => client.insert(request).await.map(|answer| answer.map(Into::into)),
            Write::Remove(request) => client.remove(request).await.map(|answer| answer.map(Into::into)),
            Write::Repack(request) => client.repack(request).await.map(|answer| answer.map(Into::into)),
            Write::Resize(request) => client.resize(request).await,
            Write::Pin(request) => client.pin(request).await,
            Write::Unpin(request) => client.unpin(request).await,
            Write::Drain(request) => client.drain(request).await,
            Write::Reopen(request) => client.reopen(request).await,
            Write::Configure(request) => client.configure(request).await,
            Write::AddHosts(request) => client.add_hosts(request).await,
            Write::SetHosts(request) => client.set_hosts(request).await,
            Write::RemoveHosts(request) => client.remove_hosts(request).await,
            Write::LoseHosts(request) => client.lose_hosts(request).await,
            Write::Done(request) => client.done(request).await,
            Write::Failed(request) => client.failed(request).await,
            Write::MoveItem(request) => client.move_item(request).await,
            Write::Sync(request) => client.sync(request).await,
            Write::AddRules(request) => client.add_rules(request).await,
            Write::RemoveRules(request) => client.remove_rules(request).await,
        };
        Ok(answer?.into_inner())
    }
}
