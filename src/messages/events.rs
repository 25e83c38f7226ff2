//! An event as a message, and back. The `Log` call sends that message, and an export has it as JSON.

use std::sync::Arc;

use super::{
    convert, fleet,
    proto::{self, event::Kind},
};
use crate::packing::{
    BinId, Configuration, Ending, Event, Goal, ItemId, Move, MoveBudget, MoveId, Overcommit, Refusal,
    Settings, Standby,
};

impl From<&Event> for Kind {
    fn from(event: &Event) -> Self {
        let closed = |&BinId(bin): &BinId| proto::Closed { bin, lost: false };
        match event {
            Event::Created(settings) => Self::Created(settings.into()),
            Event::Configured(configuration) => Self::Configured(configuration.into()),
            Event::Certified(certificate) => Self::Certified(certificate.into()),
            Event::Priced(prices) => Self::Priced(prices.as_ref().into()),

            Event::Inserted(placement) => Self::Inserted(placement.into()),
            Event::Reported(placement) => Self::Reported(placement.into()),
            Event::Removed(item) => Self::Removed(proto::Removed { item: item.0 }),
            Event::Placed(item, bin) => Self::Placed(proto::Placed { item: item.0, bin: bin.0 }),
            Event::Displaced(item, bin) => Self::Displaced(proto::Placed { item: item.0, bin: bin.0 }),
            &Event::Standby(ItemId(item), standby) => {
                let bin = if let Standby::On(bin) = standby { bin.0 } else { 0 };
                Self::Standby(proto::Standby { item, bin, exempt: standby == Standby::Exempt })
            }
            Event::Resized { item, size, sizes } => {
                Self::Resized(proto::Resized { item: item.0, size: *size, sizes: sizes.to_vec() })
            }
            Event::Pinned(item) => Self::Pinned(proto::Pinned { item: item.0 }),
            Event::Unpinned(item) => Self::Unpinned(proto::Pinned { item: item.0 }),

            Event::Repacked(moves) => Self::Repacked(proto::Repacked {
                moves: moves.iter().map(Into::into).collect(),
                continued: false,
            }),
            Event::Planned(step) => Self::Planned(step.into()),
            Event::Dropped(item) => Self::Dropped(proto::Removed { item: item.0 }),
            Event::Began(id, step) => Self::Began(numbered(id, step)),
            Event::Ended(id, step, Ending::Done) => Self::Done(numbered(id, step)),
            Event::Ended(id, step, Ending::Failed) => Self::Failed(numbered(id, step)),
            Event::Ended(id, step, Ending::Cancelled) => Self::Cancelled(numbered(id, step)),

            Event::Closed(bin) => Self::Closed(closed(bin)),
            Event::Reopened(bin) => Self::Reopened(closed(bin)),
            Event::Draining(bin) => Self::Draining(closed(bin)),
            // A loss is told as a kind of draining, so that a follower which knows no losses goes on.
            Event::Lost(bin) => Self::Draining(proto::Closed { bin: bin.0, lost: true }),
            Event::HostSet(id, host) => Self::HostSet(fleet::host_message(*id, host)),
            Event::HostRemoved(id) => Self::HostRemoved(closed(id)),
            Event::RuleSet(rule) => Self::RuleSet(rule.as_ref().into()),
            Event::RuleRemoved(rule) => Self::RuleRemoved(rule.as_ref().into()),
        }
    }
}

impl TryFrom<Kind> for Event {
    type Error = Refusal;

    fn try_from(kind: Kind) -> Result<Self, Refusal> {
        Ok(match kind {
            Kind::Created(settings) => Self::Created(convert::settings(&settings)?),
            Kind::Configured(configured) => Self::Configured(configured.try_into()?),
            Kind::Certified(certificate) => Self::Certified(convert::certificate(certificate)),
            Kind::Priced(prices) => Self::Priced(Arc::new(prices.into())),

            Kind::Inserted(placement) => Self::Inserted(convert::placement(placement)),
            Kind::Reported(placement) => Self::Reported(convert::placement(placement).as_logged()),
            Kind::Removed(removed) => Self::Removed(ItemId(removed.item)),
            Kind::Placed(placed) => Self::Placed(ItemId(placed.item), BinId(placed.bin)),
            Kind::Displaced(displaced) => Self::Displaced(ItemId(displaced.item), BinId(displaced.bin)),
            Kind::Standby(proto::Standby { item, bin, exempt }) => {
                let without_a_host = if exempt { Standby::Exempt } else { Standby::AtRisk };
                Self::Standby(ItemId(item), if bin > 0 { Standby::On(BinId(bin)) } else { without_a_host })
            }
            Kind::Resized(proto::Resized { item, size, sizes }) => {
                Self::Resized { item: ItemId(item), size, sizes: sizes[..].into() }
            }
            Kind::Pinned(pinned) => Self::Pinned(ItemId(pinned.item)),
            Kind::Unpinned(unpinned) => Self::Unpinned(ItemId(unpinned.item)),

            Kind::Repacked(repacked) => Self::Repacked(repacked.moves.into_iter().map(Into::into).collect()),
            Kind::Planned(step) => Self::Planned(step.into()),
            Kind::Dropped(dropped) => Self::Dropped(ItemId(dropped.item)),
            Kind::Began(sent) => Self::Began(MoveId(sent.r#move), sent.into()),
            Kind::Done(sent) => Self::Ended(MoveId(sent.r#move), sent.into(), Ending::Done),
            Kind::Failed(sent) => Self::Ended(MoveId(sent.r#move), sent.into(), Ending::Failed),
            Kind::Cancelled(sent) => Self::Ended(MoveId(sent.r#move), sent.into(), Ending::Cancelled),

            Kind::Closed(closed) => Self::Closed(BinId(closed.bin)),
            Kind::Reopened(reopened) => Self::Reopened(BinId(reopened.bin)),
            Kind::Draining(proto::Closed { bin, lost: false }) => Self::Draining(BinId(bin)),
            Kind::Draining(proto::Closed { bin, lost: true }) => Self::Lost(BinId(bin)),
            Kind::HostSet(host) => Self::HostSet(BinId(host.id), fleet::host(host)?.into()),
            Kind::HostRemoved(removed) => Self::HostRemoved(BinId(removed.bin)),
            Kind::RuleSet(rule) => Self::RuleSet(Arc::new(rule.into())),
            Kind::RuleRemoved(rule) => Self::RuleRemoved(Arc::new(rule.into())),
        })
    }
}

impl From<&Move> for proto::Move {
    fn from(step: &Move) -> Self {
        Self { item: step.item.0, from: step.from.0, to: step.to.0 }
    }
}

impl From<proto::Move> for Move {
    fn from(step: proto::Move) -> Self {
        Self { item: ItemId(step.item), from: BinId(step.from), to: BinId(step.to) }
    }
}

fn numbered(id: &MoveId, step: &Move) -> proto::NumberedMove {
    proto::NumberedMove { r#move: id.0, item: step.item.0, from: step.from.0, to: step.to.0 }
}

impl From<proto::NumberedMove> for Move {
    fn from(proto::NumberedMove { item, from, to, .. }: proto::NumberedMove) -> Self {
        proto::Move { item, from, to }.into()
    }
}

impl From<&Configuration> for proto::Configured {
    fn from(new: &Configuration) -> Self {
        Self {
            epsilon_millionths: new.epsilon_millionths,
            slack: new.slack,
            max_moves: new.max_moves,
            headroom_millionths: new.headroom_millionths,
            confirm: new.confirms,
            max_in_flight: convert::sent_max_in_flight(new.max_in_flight),
            max_in_flight_per_host: new.stated_in_flight_per_host(),
            move_budget_thousandths: new.move_budget.stated(),
            move_cost: new.move_cost,
            goal: convert::goal_name(new.goal),
            survive: convert::text(&new.survive),
            overcommit_thousandths: new.overcommit.thousandths().into(),
        }
    }
}

impl TryFrom<proto::Configured> for Configuration {
    type Error = Refusal;

    fn try_from(new: proto::Configured) -> Result<Self, Refusal> {
        Ok(Self {
            goal: Goal::stated(&new.goal)?,
            survive: convert::text_if_any(new.survive),
            overcommit: Overcommit::from_thousandths(&new.overcommit_thousandths),
            epsilon_millionths: new.epsilon_millionths,
            slack: new.slack,
            max_moves: new.max_moves,
            headroom_millionths: new.headroom_millionths,
            confirms: new.confirm,
            max_in_flight: convert::max_in_flight(new.max_in_flight),
            move_cost: new.move_cost,
            move_budget: MoveBudget::from_stated(new.move_budget_thousandths),
            ..Settings::default().with_stated_in_flight_per_host(new.max_in_flight_per_host).configuration()
        })
    }
}
