//! What a change has to do with the room for a loss.

use super::Transaction;
use crate::{
    packing::{BinId, Event, ItemId, Move, Packing, Reason, Refusal, Resident, Standby},
    policy::engine::{search::Search, survival},
};

/// `what` begins the sentence, and `threatened` is a host of the domain.
pub fn would_not_survive(
    what: impl Into<String>,
    threatened: BinId,
    remedy: &'static str,
    packing: &Packing,
) -> Refusal {
    Reason::WouldNotSurvive { what: what.into(), loss: packing.describe_domain_of(threatened), remedy }.into()
}

pub const REMEDY: &str = "add a host, or do without that room by `configure --survive none`";

impl Transaction<'_> {
    #[inline]
    pub(super) fn provides_for_a_loss(&self) -> bool {
        self.packing.settings().survive.is_some()
    }

    /// Whether the last commit has left room for the loss, so that no decision may end that.
    pub(super) fn must_survive(&self) -> bool {
        self.provides_for_a_loss() && self.has_survived
    }

    /// Refuses the change so far if it has ended survival, and no moves restore that. A rollback copy is kept.
    pub(super) fn require_survival(&mut self, what: &str) -> Result<(), Refusal> {
        if !self.must_survive() {
            return Ok(());
        }
        // The change cannot wait for moves that take time.
        let moves_left = if self.packing.settings().confirms { Some(0) } else { self.moves_left };
        let own_moves = std::mem::replace(&mut self.moves_left, moves_left);
        let (verdict, moves) = self.search(|search, _| survival::insist(search));
        if self.packing.settings().confirms {
            self.moves_left = own_moves;
        }
        verdict.map_err(|threatened| would_not_survive(what, threatened, REMEDY, self.packing))?;
        self.write(&moves, Vec::new());
        Ok(())
    }

    /// Refuses to put `items` on the host `to` if that would end survival. It changes nothing.
    pub(super) fn check_survival_with(&mut self, items: &[ItemId], to: BinId) -> Result<(), Refusal> {
        if !self.must_survive() {
            return Ok(());
        }
        let (threatened, _) = self.search(|search, _| {
            let start = search.checkpoint();
            let host = search.solution.existing_host(to)?;
            for &id in items {
                search.solution.shift(search.solution.place_of(id)?, Some(host));
            }
            let holds = survival::holds(search);
            search.go_back(start);
            search.threatened.filter(|_| !holds)
        });
        threatened.map_or(Ok(()), |bin| {
            Err(would_not_survive("after this move", bin, "name another host", self.packing))
        })
    }

    /// False if `step` is of no urgency, and would end survival while its item takes room on two hosts.
    pub(super) fn survives_the_flight_of(&mut self, step: Move) -> bool {
        if !self.provides_for_a_loss() || step.is_restart() || step.is_stop() {
            return true;
        }
        let in_flight = |search: &mut Search, packing: &mut Packing| {
            let is_urgent = search.solution.at_risk_count() > 0
                || packing.is_closed(step.from)
                || packing.is_unsound(step.from);
            let start = search.checkpoint();
            let Some(reserves) = search.solution.reserves.as_mut().filter(|_| !is_urgent) else {
                return true;
            };
            let resident = Resident::of(packing, step.item);
            reserves.set_resident(
                step.item,
                resident.map(|each| Resident { arrival: step.to, is_held: true, ..each }),
            );
            let holds = survival::holds(search);
            if !holds {
                search.go_back(start);
            }
            holds
        };
        self.search(in_flight).0
    }

    /// The standbys of the items on the hosts that are about to be lost.
    pub(super) fn standbys_of(&self, items: impl Iterator<Item = ItemId>) -> Vec<(ItemId, BinId)> {
        let on_a_host = |item: ItemId| match self.packing.standby_of(item)? {
            Standby::On(bin) => Some((item, bin)),
            Standby::Exempt | Standby::AtRisk => None,
        };
        items.filter_map(on_a_host).collect()
    }

    /// Gives the items of lost hosts their next ones, before anything else can take the room.
    pub(super) fn fall_back_on(&mut self, standbys: &[(ItemId, BinId)]) {
        if standbys.is_empty() {
            return;
        }
        // An item that would not move may yet be stopped.
        self.insists_on = standbys.iter().map(|&(_, bin)| bin).collect();
        let ((), moves) = self.search(|search, _| survival::rehouse_after_a_loss(search, standbys));
        self.insists_on.clear();
        self.write(&moves, Vec::new());
        self.begin_moves();
    }

    /// Ends the commit with the standbys that have changed.
    pub(super) fn state_standbys(&mut self) {
        // No later change might come to begin what is held back.
        if self.packing.flight_count() == 0 {
            self.drop_queue();
        }
        self.search(|_, _| ());
        let Some(reserves) = &mut self.workspace.solution(self.packing).reserves else { return };
        let mut items = reserves.end_commit();
        items.extend(self.events.iter().flat_map(Event::items));
        items.sort_unstable();
        items.dedup();
        let standbys = items.into_iter().filter_map(|item| Some((item, reserves.standby_of(item)?)));
        let news = standbys.filter(|&(item, standby)| self.packing.standby_of(item) != Some(standby));
        let events = Vec::from_iter(news.map(|(item, standby)| Event::Standby(item, standby)));
        self.emit_all(events);
    }
}
