//! From where the items are to a cheaper fleet. It is a repack of a store that exists only meanwhile.

use std::sync::Arc;

use hashbrown::HashSet;

use super::{Fleet, surviving};
use crate::{
    packing::{
        BinId, Blocker, Costs, Event, HostView, ItemId, Packing, Placement, Refusal, Settings, Transfer,
    },
    policy::{
        Item, Packer, RepackOptions,
        engine::{
            SOUND,
            goals::even,
            improving::repack::Reach,
            proofs::{exclusive::exclusive_items, prices::prove},
            proposal::Proposal,
            search::Search,
            state::Solution,
            tuning,
            why::keeps,
        },
    },
    solver::{Budget, Halt},
};

/// The result of [`Fleet::plan`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Plan {
    /// What the hosts in use cost before the moves, in the units of `costs`.
    pub cost_before: u64,
    pub(crate) before: Packing,
    /// What leads from there to `after`.
    events: Vec<Event>,
    /// The cost after the moves, and its lower bound.
    pub costs: Costs,
    /// Each fits at its turn.
    pub transfers: Vec<Transfer>,
    /// The items that had no host, and have one after the moves.
    pub placed: Vec<Placement>,
    /// The items that leave their room to those of a higher priority. They are to be stopped before the first move.
    pub displaced: Vec<Placement>,
    /// The hosts that end empty, in the order in which they become so.
    pub freed: Vec<Arc<str>>,
    /// The hosts that stay in use.
    pub kept: Vec<Kept>,
    /// The packing after the moves.
    pub after: Packer,
}

/// A host that a [`Plan`] leaves in use.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Kept {
    /// Its name.
    pub host: Arc<str>,
    /// The share of its fullest resource that is in use, from 0 to 1.
    pub share: f64,
    /// Why it stays, in words.
    pub because: String,
    /// The item that cannot leave it, if that is the reason.
    pub item: Option<ItemId>,
    /// What keeps that item from the other hosts.
    pub blockers: Vec<Blocker>,
}

impl Plan {
    /// The least cost that is reached by stopping after at most so many of the moves.
    pub fn cost_within(&self, moves: usize) -> u64 {
        let mut packing = self.before.clone();
        let mut least = self.cost_before;
        let mut moves_left = moves;
        for event in &self.events {
            if matches!(event, Event::Displaced(..) | Event::Placed(..)) {
                packing.apply(event).expect(SOUND);
            }
            for &step in event.moves() {
                if moves_left == 0 {
                    return least;
                }
                moves_left -= 1;
                packing.apply(&Event::Repacked(vec![step])).expect(SOUND);
                least = least.min(packing.bill().total);
            }
        }
        least
    }
}

fn name(packing: &Packing, bin: BinId) -> Arc<str> {
    packing.host_name(bin).unwrap_or_else(|| bin.to_string().into())
}

impl Fleet {
    /// Plans moves that lower the cost of `items`, each of which names the host that it is on. Hosts that
    /// are overfull are mended first, and an item that names none is placed if it can be.
    pub fn plan(&self, items: &[Item], options: RepackOptions, halt: &Halt) -> Result<Plan, Refusal> {
        self.clone().plan_within(Reach::All, items, options, halt)
    }

    /// The same for a world in which an item moves only when its host is drained.
    pub(crate) fn plan_drains(
        self,
        items: &[Item],
        options: RepackOptions,
        halt: &Halt,
    ) -> Result<Plan, Refusal> {
        self.plan_within(Reach::Drains, items, options, halt)
    }

    /// What `items` cost where they are, with the bound that a plan would prove.
    pub(crate) fn least_cost(self, items: &[Item], halt: &Halt) -> Result<Costs, Refusal> {
        let mut packing = self.load(items)?;
        let mut solution = Solution::new(&packing);
        let placed = solution.placed_items();
        prove(
            &mut packing,
            &mut solution,
            &placed,
            tuning::LP_ROWS,
            &mut Budget::until(tuning::STAGE_STEPS, halt),
        );
        let exclusive = exclusive_items(&mut packing, (1..=items.len() as u64).map(ItemId));
        Ok(Self::resume(packing, exclusive).packing().statistics.costs_or_bins())
    }

    /// For how many of `items` no room is found after a loss, if they stay where they are.
    pub(crate) fn at_risk(self, items: &[Item], halt: &Halt) -> Result<u64, Refusal> {
        Ok(self.load_with_standbys(items, halt)?.at_risk_count())
    }

    fn load_with_standbys(self, items: &[Item], halt: &Halt) -> Result<Packing, Refusal> {
        let mut packing = self.load(items)?;
        if packing.settings().survive.is_some() {
            let mut solution = Solution::new(&packing);
            let budget = Budget::until(tuning::COMMIT_STEPS, halt);
            surviving::state_standbys(&mut Search::new(&mut solution, 0, budget), &mut packing);
        }
        Ok(packing)
    }

    fn plan_within(
        self,
        reach: Reach,
        items: &[Item],
        options: RepackOptions,
        halt: &Halt,
    ) -> Result<Plan, Refusal> {
        let settings = Settings { confirms: false, ..self.settings.clone() };
        let mut packing = Self { settings, ..self }.load_with_standbys(items, halt)?;
        let exclusive = exclusive_items(&mut packing, (1..=items.len() as u64).map(ItemId));
        let mut after = Self::resume(packing, exclusive);
        let before = after.packing().clone();
        let outcome = after.adopt(&Proposal::of_moves(after.freeze_for_repack()?, options, reach, halt))?;
        let packing = after.packing();
        let moves = outcome.events.iter().flat_map(|event| event.moves());
        let transfers: Vec<Transfer> = moves.map(|&step| packing.transfer(step).expect(SOUND)).collect();
        let freed = freed(&transfers, &before, packing);
        let cost_before = before.statistics.costs_or_bins().cost;
        let costs = packing.statistics.costs_or_bins();
        let kept = kept(packing);
        Ok(Plan {
            cost_before,
            before,
            events: outcome.events,
            costs,
            transfers,
            placed: outcome.placed,
            displaced: outcome.displaced,
            freed,
            kept,
            after,
        })
    }
}

/// The hosts that `transfers` empty, in the order of the last move from each.
fn freed(transfers: &[Transfer], before: &Packing, after: &Packing) -> Vec<Arc<str>> {
    let mut seen = HashSet::new();
    let mut freed = Vec::new();
    for &Transfer { from, .. } in transfers.iter().rev() {
        let is_freed = before.is_in_use(from) && !after.is_in_use(from);
        if is_freed && seen.insert(from) {
            freed.push(name(after, from));
        }
    }
    freed.reverse();
    freed
}

/// The hosts in use, each with why it cannot be emptied.
fn kept(packing: &Packing) -> Vec<Kept> {
    let mut solution = Solution::new(packing);
    let mut search = Search::new(&mut solution, 0, Budget::new(u64::MAX));
    let kept = |bin: BinId| {
        let host = search.solution.host_of(bin);
        let (because, item, blockers) = keeps(&mut search, host, packing);
        let view = search.solution.view(host);
        let whole_host = HostView { limits: view.row.offered(), ..view };
        let share = even::share(&whole_host, std::iter::empty());
        Kept { host: name(packing, bin), share, because, item, blockers }
    };
    packing.bins_in_use().map(kept).collect()
}
