//! `log`: the commits, or the moves among them.

use std::{collections::HashMap, io::Write};

use tonic::Code;

use crate::{
    cli::{
        failure::Failure,
        flags::when::When,
        output::{
            Output, Style, closed_pipe,
            happenings::{HappeningsTable, note_trim},
            note,
        },
        session::Session,
    },
    grpc::{parts::Joiner, proto},
    history::Follower,
    log::show_time,
    messages::export,
    packing::{BinId, Commit, Costs, Event, ItemId, Revision, Settings, decimal},
};

/// How many items a commit inserted, removed and moved.
#[derive(Default)]
struct Changes {
    inserted: usize,
    removed: usize,
    moved: usize,
}

/// Where each item is. A report only states where an item is, so it takes this to tell that it is new or has moved.
type Whereabouts = HashMap<ItemId, BinId>;

impl Changes {
    /// Without `whereabouts` from before the commit, its reports count for nothing. They follow its events.
    fn of(commit: &Commit, mut whereabouts: Option<&mut Whereabouts>) -> Self {
        let mut changes = Self::default();
        let mut put = |item: ItemId, bin: Option<BinId>| {
            let all = whereabouts.as_mut()?;
            Some(if let Some(bin) = bin { all.insert(item, bin) } else { all.remove(&item) })
        };
        for event in &commit.events {
            match event {
                Event::Inserted(new) => {
                    changes.inserted += 1;
                    put(new.item, Some(new.bin));
                }
                Event::Removed(item) => {
                    changes.removed += 1;
                    put(*item, None);
                }
                Event::Placed(item, bin) => _ = put(*item, Some(*bin)),
                Event::Displaced(item, _) => _ = put(*item, Some(BinId::NONE)),
                Event::Reported(fact) => match put(fact.item, Some(fact.bin)) {
                    Some(None) => changes.inserted += 1,
                    Some(Some(before)) if before != fact.bin && !fact.is_waiting() => changes.moved += 1,
                    _ => {}
                },
                _ => {}
            }
            for step in event.moves_made() {
                changes.moved += 1;
                put(step.item, Some(step.to));
            }
        }
        changes
    }
}

/// Its title, its width, and how its cell is made.
type Column = (&'static str, usize, fn(&Commit, &Changes) -> String);

fn show_cost(commit: &Commit, units: fn(&Costs) -> u64) -> String {
    let costs = commit.statistics.costs_or_bins();
    decimal::show(units(&costs).into(), costs.decimals)
}

/// A table has the bounds that the store's promise is about. CSV has all, with those of 0.3 in their old places.
fn columns(settings: &Settings, style: Style) -> Vec<Column> {
    const FIRST: [Column; 6] = [
        ("revision", 8, |commit, _| commit.revision.to_string()),
        ("time", 24, |commit, _| show_time(commit.time_ms)),
        ("inserted", 7, |_, changes| changes.inserted.to_string()),
        ("removed", 7, |_, changes| changes.removed.to_string()),
        ("moved", 7, |_, changes| changes.moved.to_string()),
        ("bins", 7, |commit, _| commit.statistics.bins.to_string()),
    ];
    const OF_BINS: [Column; 2] = [
        ("lower_bound", 7, |commit, _| commit.statistics.lower_bound.to_string()),
        ("bound", 7, |commit, _| commit.statistics.bound.to_string()),
    ];
    const OF_COSTS: [Column; 2] = [
        ("cost", 10, |commit, _| show_cost(commit, |costs| costs.cost)),
        ("cost_lower_bound", 10, |commit, _| show_cost(commit, |costs| costs.lower_bound)),
    ];
    const ACTOR: Column = ("actor", 11, |commit, _| commit.actor.as_deref().unwrap_or_default().into());
    const REQUEST_ID: Column = ("request_id", 0, |commit, _| {
        commit.receipt.as_ref().map(|receipt| receipt.request_id.clone()).unwrap_or_default()
    });
    match (style, settings.has_hosts) {
        (Style::Csv, true) => [&FIRST[..], &OF_BINS, &[REQUEST_ID, ACTOR], &OF_COSTS].concat(),
        (Style::Csv, false) => [&FIRST[..], &OF_BINS, &[REQUEST_ID, ACTOR]].concat(),
        (_, true) => [&FIRST[..], &OF_COSTS, &[ACTOR, REQUEST_ID]].concat(),
        (_, false) => [&FIRST[..], &OF_BINS, &[ACTOR, REQUEST_ID]].concat(),
    }
}

fn print_commit(
    out: &mut Output,
    columns: &[Column],
    commit: &Commit,
    whereabouts: Option<&mut Whereabouts>,
) -> std::io::Result<()> {
    if out.style == Style::Json {
        return export::write(out, commit);
    }
    let changes = Changes::of(commit, whereabouts);
    out.row(&Vec::from_iter(columns.iter().map(|(.., cell)| cell(commit, &changes))))
}

/// A store's commits, as they arrive.
pub(crate) struct Commits {
    stream: tonic::Streaming<proto::Commit>,
    joiner: Joiner,
}

impl Commits {
    pub async fn next(&mut self) -> Result<Option<Commit>, Failure> {
        while let Some(part) = self.stream.message().await? {
            if let Some(commit) = self.joiner.push(part)? {
                return Ok(Some(commit));
            }
        }
        Ok(None)
    }
}

impl Session {
    /// The commits from a revision on, or else from the oldest with its state.
    pub(crate) async fn commits(&mut self, from: Option<u64>, follow: bool) -> Result<Commits, Failure> {
        let request = proto::LogRequest {
            store: self.store.clone(),
            from_revision: from.unwrap_or(0),
            follow,
            from_oldest: from.is_none(),
        };
        Ok(Commits { stream: self.client.log(request).await?.into_inner(), joiner: Joiner::default() })
    }

    /// None if the revision before is trimmed.
    async fn whereabouts_before(
        &mut self,
        Revision(revision): Revision,
    ) -> Result<Option<Whereabouts>, Failure> {
        let request = proto::PackingRequest {
            store: self.store.clone(),
            revision: revision.checked_sub(1),
            ..Default::default()
        };
        let mut stream = match self.client.packing(request).await {
            Err(status) if status.code() == Code::OutOfRange => return Ok(None),
            answer => answer?.into_inner(),
        };
        let mut whereabouts = Whereabouts::new();
        while let Some(message) = stream.message().await? {
            whereabouts.extend(message.placements.iter().map(|each| (ItemId(each.item), BinId(each.bin))));
        }
        Ok(Some(whereabouts))
    }

    pub(crate) async fn log(
        &mut self,
        from: Option<When>,
        to: Option<When>,
        follow: bool,
        lists_moves: bool,
    ) -> Result<(), Failure> {
        let settings = self.settings().await?;
        let from = self.revision_since(from).await?;
        let last = Revision(self.revision_until(to).await?.unwrap_or(u64::MAX));
        if let Some(first) = from.filter(|&first| first > last.0) {
            note(&format!(
                "no commit is in that range: --from is revision {first}, and --to is revision {last}"
            ));
        }
        // The key of an item and the cause of its plan may be from any earlier commit.
        let mut commits = self.commits(from.filter(|_| !lists_moves), follow).await?;
        let columns = columns(&settings, self.out.style);
        let mut moves = match lists_moves {
            true => Some((Follower::of_all_items(), HappeningsTable::begin(&mut self.out, &settings, &[])?)),
            false => self
                .out
                .header(&Vec::from_iter(columns.iter().map(|&(title, width, _)| (title, width))))
                .map(|()| None)?,
        };
        let mut reader_gone = std::pin::pin!(closed_pipe());
        let mut whereabouts = None;
        loop {
            let commit = tokio::select! {
                biased;
                commit = commits.next() => commit?,
                () = &mut reader_gone => return Err(std::io::Error::from(std::io::ErrorKind::BrokenPipe).into()),
            };
            let Some(commit) = commit.filter(|commit| commit.revision <= last) else { return Ok(()) };
            let is_an_export = self.out.style == Style::Json && !lists_moves;
            if commit.state.is_some() && !is_an_export && from.is_none_or(|from| from < commit.revision.0) {
                note_trim(commit.revision.0, &show_time(commit.time_ms));
            }
            match &mut moves {
                Some((follower, table)) => self.print_moves(&commit, from.unwrap_or(0), follower, table)?,
                None => {
                    let has_a_report = commit.events.iter().any(|event| matches!(event, Event::Reported(_)));
                    if has_a_report && whereabouts.is_none() && self.out.style != Style::Json {
                        whereabouts = self.whereabouts_before(commit.revision).await?;
                    }
                    print_commit(&mut self.out, &columns, &commit, whereabouts.as_mut())?;
                }
            }
            if commit.revision == last {
                return Ok(());
            } else if follow {
                self.out.flush()?;
            }
        }
    }

    fn print_moves(
        &mut self,
        commit: &Commit,
        first: u64,
        follower: &mut Follower,
        table: &mut HappeningsTable,
    ) -> Result<(), Failure> {
        if let Some(state) = &commit.state {
            follower.begin_with(state)?;
        }
        let mut printed = Ok(());
        follower.take(commit, |happening| {
            if happening.is_about_a_move && happening.revision.0 >= first && printed.is_ok() {
                printed = table.print(&mut self.out, &happening.into());
            }
        });
        Ok(printed?)
    }
}
