//! A commit as one or more messages of bounded size, and back.

use std::sync::Arc;

use super::{
    convert,
    proto::{self, event::Kind},
};
use crate::{
    log::{Flaw, export},
    messages::fleet,
    packing::{
        BinId, Commit, Configuration, Ending, Event, Figures, Found, ItemId, Move, MoveBudget, MoveId,
        Receipt, Revision, Settings,
    },
    policy::answer_bytes,
};

/// Small, since a follower that stalls keeps a few messages in the server's buffers.
pub(super) const PART_BYTES: usize = 32 << 10;
/// A move, a step or a found item takes about this much.
const ENTRY_BYTES: usize = 24;
/// The most entries of a commit that arrives in parts: about 4 GiB of memory.
const ENTRIES_MAX: usize = 1 << 27;

struct Splitter {
    blank: proto::Commit,
    parts: Vec<proto::Commit>,
    room: usize,
}

impl Splitter {
    /// The part to which `bytes` more can be added.
    fn part(&mut self, bytes: usize) -> &mut proto::Commit {
        if self.parts.is_empty() || bytes > self.room {
            if let Some(last) = self.parts.last_mut() {
                last.more = true;
            }
            self.parts.push(self.blank.clone());
            self.room = PART_BYTES;
        }
        self.room = self.room.saturating_sub(bytes);
        self.parts.last_mut().expect("one was just added")
    }

    fn add(&mut self, bytes: usize, kind: Kind) {
        self.part(bytes).events.push(proto::Event { kind: Some(kind), lost: false });
    }

    fn add_measured(&mut self, kind: Kind) {
        self.add(kind.encoded_len().max(ENTRY_BYTES), kind);
    }

    fn add_moves(&mut self, moves: &[Move]) {
        if moves.is_empty() {
            self.add(ENTRY_BYTES, Kind::Repacked(proto::Repacked::default()));
        }
        // A full chunk fills a part, so the next one starts a message.
        for (chunk, number) in moves.chunks(PART_BYTES / ENTRY_BYTES).zip(0..) {
            let moves =
                chunk.iter().map(|step| proto::Move { item: step.item.0, from: step.from.0, to: step.to.0 });
            let repacked = proto::Repacked { moves: moves.collect(), continued: number > 0 };
            self.add(chunk.len() * ENTRY_BYTES, Kind::Repacked(repacked));
        }
    }
}

fn numbered(MoveId(id): MoveId, Move { item, from, to }: Move) -> proto::NumberedMove {
    proto::NumberedMove { r#move: id, item: item.0, from: from.0, to: to.0 }
}

fn flight_event(sent: proto::NumberedMove, ending: Option<Ending>) -> Event {
    let id = MoveId(sent.r#move);
    let step = Move { item: ItemId(sent.item), from: BinId(sent.from), to: BinId(sent.to) };
    ending.map_or(Event::Began(id, step), |ending| Event::Ended(id, step, ending))
}

pub(crate) fn split(commit: &Commit) -> Vec<proto::Commit> {
    let Figures { bins, lower_bound, bound, slack, costs, repack, credit } = commit.figures;
    let receipt = commit.receipt.as_ref();
    let blank = proto::Commit {
        revision: commit.revision.0,
        time: export::show_time(commit.time_ms),
        hash: hex::encode(commit.hash),
        request_id: receipt.map(|receipt| receipt.request_id.clone()).unwrap_or_default(),
        request_digest: receipt.map(|receipt| hex::encode(receipt.digest)).unwrap_or_default(),
        bins,
        lower_bound,
        bound,
        slack,
        costs: costs.map(Into::into),
        repack: repack.map(Into::into),
        credit,
        checkpoint: commit
            .checkpoint
            .map(|each| proto::Checkpoint { revision: each.revision.0, digest: hex::encode(each.digest) }),
        ..Default::default()
    };
    let mut splitter = Splitter { blank, parts: Vec::new(), room: 0 };
    splitter.part(0);
    for event in &commit.events {
        match event {
            Event::Created(settings) => splitter.add(ENTRY_BYTES, Kind::Created(settings.into())),
            Event::Inserted(placement) => {
                let bytes =
                    answer_bytes(placement.key.as_ref().map_or(0, |key| key.len()), placement.sizes.len());
                splitter.add(bytes + placement.traits.bytes(), Kind::Inserted(placement.into()));
            }
            Event::Removed(item) => splitter.add(ENTRY_BYTES, Kind::Removed(proto::Removed { item: item.0 })),
            Event::Repacked(moves) => splitter.add_moves(moves),
            Event::Certified(claim) => {
                splitter.add(claim.steps.len() * ENTRY_BYTES, Kind::Certified(claim.into()))
            }
            &Event::Resized { item, size, ref sizes } => splitter.add(
                answer_bytes(0, sizes.len()),
                Kind::Resized(proto::Resized { item: item.0, size, sizes: sizes.to_vec() }),
            ),
            Event::Pinned(item) => splitter.add(ENTRY_BYTES, Kind::Pinned(proto::Pinned { item: item.0 })),
            Event::Unpinned(item) => {
                splitter.add(ENTRY_BYTES, Kind::Unpinned(proto::Pinned { item: item.0 }))
            }
            Event::Closed(bin) => splitter.add(ENTRY_BYTES, Kind::Closed(proto::Closed { bin: bin.0 })),
            Event::Reopened(bin) => splitter.add(ENTRY_BYTES, Kind::Reopened(proto::Closed { bin: bin.0 })),
            Event::Configured(new) => splitter.add_measured(Kind::Configured(proto::Configured {
                epsilon_millionths: new.epsilon_millionths,
                slack: new.slack,
                max_moves: new.max_moves,
                headroom_millionths: new.headroom_millionths,
                confirm: new.confirms,
                max_in_flight: convert::sent_max_in_flight(new.max_in_flight),
                max_in_flight_per_host: new.stated_in_flight_per_host(),
                move_budget_thousandths: new.move_budget.stated(),
                move_cost: new.move_cost,
            })),
            &Event::Planned(Move { item, from, to }) => {
                splitter.add_measured(Kind::Planned(proto::Move { item: item.0, from: from.0, to: to.0 }))
            }
            Event::Dropped(item) => splitter.add_measured(Kind::Dropped(proto::Removed { item: item.0 })),
            &Event::Began(id, step) => splitter.add_measured(Kind::Began(numbered(id, step))),
            &Event::Ended(id, step, Ending::Done) => splitter.add_measured(Kind::Done(numbered(id, step))),
            &Event::Ended(id, step, Ending::Failed) => {
                splitter.add_measured(Kind::Failed(numbered(id, step)))
            }
            &Event::Ended(id, step, Ending::Cancelled) => {
                splitter.add_measured(Kind::Cancelled(numbered(id, step)))
            }
            Event::Draining(bin) => splitter.add_measured(Kind::Draining(proto::Closed { bin: bin.0 })),
            Event::Lost(bin) => {
                let kind = Some(Kind::Draining(proto::Closed { bin: bin.0 }));
                splitter.part(ENTRY_BYTES).events.push(proto::Event { kind, lost: true });
            }
            Event::HostSet(id, host) => splitter.add_measured(Kind::HostSet(fleet::host_message(*id, host))),
            Event::HostRemoved(id) => splitter.add_measured(Kind::HostRemoved(proto::Closed { bin: id.0 })),
            Event::Placed(item, bin) => {
                splitter.add_measured(Kind::Placed(proto::Placed { item: item.0, bin: bin.0 }))
            }
            Event::Reported(placement) => splitter.add_measured(Kind::Reported(placement.into())),
            Event::RuleSet(rule) => splitter.add_measured(Kind::RuleSet((&**rule).into())),
            Event::RuleRemoved(rule) => splitter.add_measured(Kind::RuleRemoved((&**rule).into())),
            Event::Priced(prices) => splitter.add_measured(Kind::Priced((&**prices).into())),
        }
    }
    for &Found { index, item, bin } in receipt.iter().flat_map(|receipt| &receipt.found) {
        splitter.part(ENTRY_BYTES).found.push(proto::Found { index, item: item.0, bin: bin.0 });
    }
    for piece in commit.state.iter().flat_map(|state| state.chunks(PART_BYTES)) {
        splitter.part(PART_BYTES).state = piece.into();
    }
    splitter.parts
}

/// Puts commits together again.
#[derive(Default)]
pub(crate) struct Joiner {
    events: Vec<Event>,
    found: Vec<Found>,
    state: Vec<u8>,
    entries: usize,
}

impl Joiner {
    /// Takes the next message, and gives the commit if that was its last.
    pub fn push(&mut self, part: proto::Commit) -> Result<Option<Commit>, Flaw> {
        self.entries += part.events.len() + part.found.len() + part.state.len() / ENTRY_BYTES;
        self.state.extend(part.state);
        for event in part.events {
            self.add(event)?;
        }
        let found = |proto::Found { index, item, bin }| Found { index, item: ItemId(item), bin: BinId(bin) };
        self.found.extend(part.found.into_iter().map(found));
        if self.entries > ENTRIES_MAX {
            return Err(Flaw::TooLarge);
        }
        if part.more {
            return Ok(None);
        }
        let Self { events, found, state, .. } = std::mem::take(self);
        let receipt = match part.request_id {
            id if id.is_empty() => None,
            request_id => Some(Receipt {
                request_id,
                digest: export::parse_hex(&part.request_digest, "request digest")?,
                found,
            }),
        };
        Ok(Some(Commit {
            revision: Revision(part.revision),
            time_ms: export::parse_time(&part.time)?,
            receipt,
            figures: Figures {
                bins: part.bins,
                lower_bound: part.lower_bound,
                bound: part.bound,
                slack: part.slack,
                costs: part.costs.map(Into::into),
                repack: part.repack.map(Into::into),
                credit: part.credit,
            },
            events,
            hash: export::parse_hex(&part.hash, "hash")?,
            checkpoint: part
                .checkpoint
                .map(|stated| export::checkpoint(stated.revision, &stated.digest))
                .transpose()?,
            state: (!state.is_empty()).then(|| state.into()),
        }))
    }

    fn add(&mut self, proto::Event { kind, lost }: proto::Event) -> Result<(), Flaw> {
        let kind = kind.ok_or(Flaw::UnknownEvent)?;
        self.entries += kind.encoded_len() / ENTRY_BYTES;
        let event = match kind {
            Kind::HostSet(host) => Event::HostSet(BinId(host.id), fleet::host(host)?.into()),
            Kind::HostRemoved(removed) => Event::HostRemoved(BinId(removed.bin)),
            Kind::Placed(proto::Placed { item, bin }) => Event::Placed(ItemId(item), BinId(bin)),
            Kind::Reported(placement) => Event::Reported(convert::placement(placement).as_logged()),
            Kind::Priced(prices) => Event::Priced(Arc::new(prices.into())),
            Kind::RuleSet(rule) => Event::RuleSet(Arc::new(rule.into())),
            Kind::RuleRemoved(rule) => Event::RuleRemoved(Arc::new(rule.into())),
            Kind::Created(settings) => Event::Created(convert::settings(&settings)?),
            Kind::Inserted(placement) => {
                self.entries += placement.sizes.len();
                Event::Inserted(convert::placement(placement))
            }
            Kind::Removed(removed) => Event::Removed(ItemId(removed.item)),
            Kind::Resized(proto::Resized { item, size, sizes }) => {
                self.entries += sizes.len();
                Event::Resized { item: ItemId(item), size, sizes: sizes[..].into() }
            }
            Kind::Pinned(pinned) => Event::Pinned(ItemId(pinned.item)),
            Kind::Unpinned(unpinned) => Event::Unpinned(ItemId(unpinned.item)),
            Kind::Closed(closed) => Event::Closed(BinId(closed.bin)),
            Kind::Reopened(reopened) => Event::Reopened(BinId(reopened.bin)),
            Kind::Configured(new) => Event::Configured(Configuration {
                epsilon_millionths: new.epsilon_millionths,
                slack: new.slack,
                max_moves: new.max_moves,
                headroom_millionths: new.headroom_millionths,
                confirms: new.confirm,
                max_in_flight: convert::max_in_flight(new.max_in_flight),
                move_cost: new.move_cost,
                move_budget: MoveBudget::from_stated(new.move_budget_thousandths),
                ..Settings::default()
                    .with_stated_in_flight_per_host(new.max_in_flight_per_host)
                    .configuration()
            }),
            Kind::Planned(proto::Move { item, from, to }) => {
                Event::Planned(Move { item: ItemId(item), from: BinId(from), to: BinId(to) })
            }
            Kind::Dropped(dropped) => Event::Dropped(ItemId(dropped.item)),
            Kind::Began(sent) => flight_event(sent, None),
            Kind::Done(sent) => flight_event(sent, Some(Ending::Done)),
            Kind::Failed(sent) => flight_event(sent, Some(Ending::Failed)),
            Kind::Cancelled(sent) => flight_event(sent, Some(Ending::Cancelled)),
            Kind::Draining(draining) if lost => Event::Lost(BinId(draining.bin)),
            Kind::Draining(draining) => Event::Draining(BinId(draining.bin)),
            Kind::Certified(claim) => {
                self.entries += claim.steps.len();
                Event::Certified(convert::certificate(claim))
            }
            Kind::Repacked(proto::Repacked { moves, continued }) => {
                self.entries += moves.len();
                let step = |proto::Move { item, from, to }| Move {
                    item: ItemId(item),
                    from: BinId(from),
                    to: BinId(to),
                };
                if let (true, Some(Event::Repacked(earlier))) = (continued, self.events.last_mut()) {
                    earlier.extend(moves.into_iter().map(step));
                    return Ok(());
                }
                Event::Repacked(moves.into_iter().map(step).collect())
            }
        };
        self.events.push(event);
        Ok(())
    }
}
