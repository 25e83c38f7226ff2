//! Makes the moves of one commit, plan by plan, and logs them.

use hashbrown::{HashMap, HashSet};

use super::{
    SOUND,
    window::{Mix, Plan, Window},
};
use crate::{
    packing::{BinId, Event, ItemId, Kinds, Move, Packing},
    policy::engine::{
        cooldown,
        sequence::{Progress, Trade, in_equal_bins, undo_equal_swaps},
        state::Index,
        tuning,
    },
};

/// Less gathered room than this is rounding error.
const GATHERED_MIN: f64 = 1e-9;

/// What is made of a plan that cannot be carried out whole.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    /// As much as gathers room, even if no bin is freed yet. A later commit goes on from there.
    Progress,
    /// As much as frees bins.
    Bins,
}

pub struct Mover<'a> {
    pub index: &'a mut Index,
    pub packing: &'a mut Packing,
    /// Items from this id on arrived with the request. They are logged in their final bins, after
    /// the moves, so their own moves cost nothing.
    first_new: ItemId,
    /// Every move so far, in order.
    pub made: Vec<Move>,
    pub moves_max: usize,
    /// Whether the commit may stop short of its bound. The end of the credit is no such limit.
    pub is_limited: bool,
    /// Whether a plan had more moves than were left.
    pub has_run_out: bool,
    /// How many more plans may be cut short because they need too many spare bins. After that, a plan may
    /// use any number, as it may in the last resort and in a repack on request.
    pub cuts_left: usize,
    pub mix: Mix,
}

impl<'a> Mover<'a> {
    pub fn new(
        index: &'a mut Index,
        packing: &'a mut Packing,
        first_new: ItemId,
        max_moves: Option<u32>,
    ) -> Self {
        let moves_max = max_moves.map_or(usize::MAX, |moves| moves as usize);
        Self {
            index,
            packing,
            first_new,
            made: Vec::new(),
            moves_max,
            is_limited: max_moves.is_some(),
            has_run_out: false,
            cuts_left: 0,
            mix: Mix::USUAL,
        }
    }

    pub fn moves_made(&self) -> usize {
        self.made.len()
    }

    /// Those that did not arrive with the request.
    pub fn stored_items(&self) -> u64 {
        self.packing.item_count() - (self.packing.next_item().0 - self.first_new.0)
    }

    pub fn kinds(&self) -> &Kinds {
        &self.index.shape.kinds
    }

    pub fn lower_bound(&mut self) -> u64 {
        self.index.shape.lower_bound(self.packing)
    }

    /// A window in which every item may move that is not pinned.
    pub fn window(&mut self, len: usize) -> Window {
        self.window_without(len, |_, _| false)
    }

    /// With several resources, a window that leaves alone the items that have moved often or of late, in this
    /// commit too.
    pub fn sparing_window(&mut self, len: usize) -> Window {
        if self.kinds().has_one_resource() {
            return self.window(len);
        }
        let moved: HashSet<ItemId> = self.made.iter().map(|step| step.item).collect();
        let now = self.packing.clock();
        let items = self.packing.item_count();
        let is_spared = |packing: &Packing, item| {
            moved.contains(&item) || cooldown::is_cooling(packing.move_history_of(item), now, items)
        };
        self.window_without(len, is_spared)
    }

    fn window_without(&mut self, len: usize, is_spared: impl Fn(&Packing, ItemId) -> bool) -> Window {
        Window::choose(self.index, self.packing, len, self.mix, self.first_new.0, is_spared)
    }

    /// Makes a plan's moves, or the best first part of them that is allowed. Tells whether it made any.
    pub fn carry_out(&mut self, plan: Plan, part: Part) -> bool {
        let mut steps = in_equal_bins(self.moves_of(plan), self.index, self.packing, self.first_new);
        let within_limit = self.steps_within_move_limit(&steps);
        let len = self.steps_to_make(&steps, within_limit, part);
        self.has_run_out |= within_limit < steps.len() && (len > 0 || !self.made.is_empty());
        steps.truncate(len);
        self.make(&steps);
        len > 0
    }

    fn steps_within_move_limit(&self, steps: &[Progress]) -> usize {
        let mut moves = self.made.len();
        let is_within_limit = |each: &&Progress| {
            moves += usize::from(each.step.item < self.first_new);
            moves <= self.moves_max
        };
        steps.iter().take_while(is_within_limit).count()
    }

    /// A plan is cut short before it needs too many spare bins or too many moves.
    fn steps_to_make(&mut self, steps: &[Progress], within_limit: usize, part: Part) -> usize {
        // The bin that a new item has opened is a spare one too, since the log has the moves first.
        let spares_max =
            tuning::SPARE_BINS - i64::from(self.packing.bin_count() == self.packing.statistics.bins + 1);
        if self.cuts_left > 0
            && let Some(end) = steps[..within_limit].iter().position(|step| step.bins_saved < -spares_max)
        {
            let len = best_part(&steps[..end], part);
            if len > 0 {
                self.cuts_left -= 1;
                return len;
            }
            // Where a limit applies, the plan is not needed so badly as to be worth many spare bins.
            if self.is_limited {
                return 0;
            }
        }
        if within_limit < steps.len() { best_part(&steps[..within_limit], part) } else { within_limit }
    }

    /// The fewest moves that give each bin the sizes that a plan has for it.
    fn moves_of(&self, plan: Plan) -> Vec<Move> {
        let planned_move = |(item, to)| {
            let (amount, bin) = self.packing.item(item).expect(SOUND);
            Trade { class: amount, home: (item < self.first_new).then_some(bin), item, to }
        };
        let mut planned: Vec<_> = plan
            .destinations
            .into_iter()
            .map(planned_move)
            .filter(|each| each.home != Some(each.to))
            .collect();
        undo_equal_swaps(&mut planned);
        let moves = planned.iter().rev().map(|&Trade { item, to, .. }| Move {
            item,
            from: self.packing.bin_of(item).expect(SOUND),
            to,
        });
        moves.filter(|step| step.from != step.to).collect()
    }

    fn make(&mut self, steps: &[Progress]) {
        let ends: HashMap<ItemId, BinId> = steps.iter().map(|each| (each.step.item, each.step.to)).collect();
        let net = ends.into_iter().map(|(item, to)| Move {
            item,
            from: self.packing.bin_of(item).expect(SOUND),
            to,
        });
        let mut net: Vec<Move> = net.filter(|step| step.from != step.to).collect();
        net.sort_unstable_by_key(|step| step.item);
        self.index.relocate(self.packing, &net).expect(SOUND);
        self.made.extend(steps.iter().map(|each| each.step).filter(|step| step.item < self.first_new));
    }

    /// Puts the moves before `events[at..]`, whose items get their final bins.
    pub fn log(&mut self, events: &mut Vec<Event>, at: usize) {
        let mut now = self.packing.clock();
        for event in &mut events[at..] {
            if let Event::Inserted(placement) = event {
                now -= 1;
                placement.bin = self.packing.bin_of(placement.item).expect(SOUND);
            }
        }
        let repacks: Vec<Event> = Event::repacks(&self.made).collect();
        for repack in repacks.iter() {
            self.packing.count_repack(repack.moves(), now);
        }
        events.splice(at..at, repacks);
    }
}

/// How many of `steps` to make so as to have come furthest. 0 if none of them leads anywhere.
fn best_part(steps: &[Progress], part: Part) -> usize {
    let mut best = 0;
    let mut furthest = (0, GATHERED_MIN);
    for (step, len) in steps.iter().zip(1..) {
        let reached = (step.bins_saved, if part == Part::Progress { step.gathered } else { 0.0 });
        if reached > furthest {
            best = len;
            furthest = reached;
        }
    }
    best
}
