//! What a packing tells of a change, and of itself.

use super::Differences;
use crate::packing::{
    CREDIT_PER_MOVE, Costs, Event, Found, Goal, Packing, Placement, Progress, RESOURCES_MAX, Transfer,
};

/// What one request did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// For an insert: where its items are now, in the order given.
    pub placements: Vec<Placement>,
    /// All that changed, in order. The moves to carry out are among these.
    pub events: Vec<Event>,
    /// Those moves with their keys and sizes, in order, unless there are more than 100,000.
    pub transfers: Vec<Transfer>,
    /// The most bins in use at any step. Without moves, the bins at the end.
    pub peak_bins: u64,
    /// The items that waited, or had lost their host, and have one now.
    pub placed: Vec<Placement>,
    /// The items of lost hosts that it leaves with no host, and with no restart planned. They wait.
    pub stranded: Vec<Placement>,
    /// The items that have left their room to one of a higher priority. They wait. Where moves are confirmed, they do
    /// once their stops are done.
    pub displaced: Vec<Placement>,
    /// What may not be as the caller meant, in words.
    pub warnings: Vec<String>,
    /// Where moves are confirmed: what has become of them.
    pub progress: Option<Box<Progress>>,
    /// For a sync: where the report differed.
    pub differences: Option<Box<Differences>>,
    /// The items of an insert that were stored already.
    pub(crate) found: Vec<Found>,
}

/// A packing's figures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// The items present.
    pub items: u64,
    /// The bins that hold an item.
    pub bins: u64,
    /// No packing of these items has fewer bins.
    pub lower_bound: u64,
    /// The most bins that the policy allows before it acts.
    pub bound: u64,
    /// The additive term of `bound`. Above the setting only while something is in the way.
    pub slack: u64,
    /// The moves so far.
    pub moves: u64,
    /// The total size of those moves, in the first resource. It stops at `u64::MAX`.
    pub moved_size: u64,
    /// The repacks so far.
    pub repacks: u64,
    /// The items that are pinned.
    pub pinned: u64,
    /// The bins that are closed.
    pub closed_bins: u64,
    /// Why the slack is above its setting, while it is.
    pub widened_by: Option<Hindrance>,
    /// With several resources or a cap on items: which of them alone calls for the most bins.
    /// [`Settings::dimension_name`](crate::Settings::dimension_name) has its name.
    pub scarce: Option<usize>,
    /// With hosts: what they cost, how little they could, and what is promised.
    pub costs: Option<Costs>,
    /// The items that wait for a host. They are among `items`, and in no bound.
    pub waiting: u64,
    /// Those of them that have left their room to an item of a higher priority.
    pub displaced: u64,
    /// The hosts that are overfull, or hold an item that breaks a need or a rule.
    pub unsound: u64,
    /// The other hosts on which a soft rule has given way.
    pub soft_broken: u64,
    /// The moves that have begun and not ended.
    pub in_flight: u64,
    /// The moves that are planned and have not begun.
    pub planned: u64,
    /// The hosts that are being drained. They are among `closed_bins`.
    pub draining: u64,
    /// Those of them that no move is going to empty.
    pub stalled_drains: u64,
    /// With hosts, `moved_size` for each resource. The places beyond those are 0.
    pub moved_sizes: [u64; RESOURCES_MAX],
    pub(crate) is_fleet: bool,
}

/// What keeps a packing from its setting's bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hindrance {
    /// The limit on moves. Unless that is 0, later commits go on with the repair.
    MaxMoves,
    /// Nothing better was found while some items are pinned.
    Pins,
    /// Nothing better was found, and no better proof either.
    Solver,
    /// Nothing better was found under the rules and needs, of which the bound knows only a part.
    Rules,
    /// Moves are planned or in flight. An item in flight takes room on two hosts.
    InFlight,
    /// The budget has too few moves left to empty a usual bin.
    MoveBudget,
    /// The goal is an even load, and not the cost.
    Goal,
    /// Nothing better was found that keeps room for a loss, of which the bound knows nothing.
    Survival,
}

impl std::fmt::Display for Hindrance {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::MaxMoves => "max_moves",
            Self::MoveBudget => "move_budget",
            Self::Goal => "goal",
            Self::Survival => "survival",
            Self::Pins => "pins",
            Self::Solver => "solver",
            Self::Rules => "rules",
            Self::InFlight => "in_flight",
        })
    }
}

impl Outcome {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.placements.clear();
        self.events.clear();
        self.found.clear();
        let lengths = self.transfers.len()
            + self.placed.len()
            + self.stranded.len()
            + self.displaced.len()
            + self.warnings.len();
        if lengths > 0 || self.progress.is_some() || self.differences.is_some() {
            self.clear_the_rare();
        }
    }

    #[cold]
    fn clear_the_rare(&mut self) {
        self.transfers.clear();
        self.placed.clear();
        self.stranded.clear();
        self.displaced.clear();
        self.warnings.clear();
        self.progress = None;
        self.differences = None;
    }
}

impl Summary {
    pub(super) fn of(packing: &Packing) -> Self {
        let Packing { statistics, totals, .. } = packing;
        let settings = packing.settings();
        let lacks_credit = || {
            let items_per_bin = packing.item_count().div_ceil(statistics.bins.max(1));
            settings.credit_per_item().is_some() && packing.credit / CREDIT_PER_MOVE < items_per_bin
        };
        let hindrance = || match settings.max_moves {
            _ if packing.goal() == Goal::Even => Hindrance::Goal,
            _ if packing.flight_count() + packing.queued_count() > 0 => Hindrance::InFlight,
            Some(0) => Hindrance::MaxMoves,
            Some(_) if packing.just_moved => Hindrance::MaxMoves,
            _ if lacks_credit() => Hindrance::MoveBudget,
            _ if settings.survive.is_some() => Hindrance::Survival,
            _ if packing.fleet().is_some_and(|fleet| fleet.has_rules()) => Hindrance::Rules,
            _ if packing.pin_count() > 0 => Hindrance::Pins,
            Some(_) => Hindrance::MaxMoves,
            None => Hindrance::Solver,
        };
        let scarcest = match packing.item_count() {
            0 => None,
            _ if settings.has_hosts => packing.scarcest_dimension(),
            _ if packing.kinds().is_one_dimensional() => None,
            _ => packing
                .demands(packing.kinds())
                .enumerate()
                .min_by(|a, b| b.1.total_cmp(&a.1))
                .map(|(dimension, _)| dimension),
        };
        Self {
            items: packing.item_count(),
            bins: statistics.bins,
            lower_bound: statistics.lower_bound,
            bound: statistics.bound,
            slack: statistics.slack,
            moves: totals.moves,
            moved_size: totals.moved_size,
            repacks: totals.repacks,
            pinned: packing.pin_count(),
            closed_bins: packing.closed_count(),
            widened_by: (statistics.slack > settings.slack).then(hindrance),
            scarce: scarcest,
            costs: statistics.costs,
            waiting: packing.waiting_count(),
            displaced: packing.losses().map_or(0, |losses| losses.displaced.len()),
            unsound: packing.unsound_count(),
            soft_broken: packing.soft_broken_count(),
            is_fleet: packing.is_a_fleet(),
            in_flight: packing.flight_count(),
            planned: packing.queued_count(),
            draining: packing.draining_bins().count() as u64,
            stalled_drains: packing.stalled_drains().len() as u64,
            moved_sizes: std::array::from_fn(|at| {
                packing.fleet().and_then(|fleet| fleet.moved.get(at)).copied().unwrap_or(0)
            }),
        }
    }
}
