//! The items that wait, once there is room.
//!
//! A higher priority comes before all lower ones. Within each, the items of a lost host come first. The headroom and the
//! room for a loss are kept for just this, so they may use both. A host that is then above its limits is relieved as any
//! other is. The others follow, the oldest first.

use std::{cmp::Reverse, collections::BTreeSet};

use hashbrown::HashSet;

use super::{displacement, ejection, giving_way, new_items::place};
use crate::{
    packing::{BinId, Heeds, HostView, ItemId, Traits},
    policy::{
        SOUND,
        engine::{search::Search, state::Solution, survival, tuning},
    },
};

/// Where a change has left more room than there was.
#[derive(Clone, Debug)]
pub enum FreedRoom {
    Nowhere,
    /// Each bin with the traits of the item that has left it.
    On(Vec<(BinId, Traits)>),
    /// Any host may have room. A repair then tries every unsound host, and seeks savings that it has missed before.
    Anywhere,
}

impl FreedRoom {
    pub fn add(&mut self, bin: BinId, traits: Traits) {
        match self {
            Self::Nowhere => *self = Self::On(vec![(bin, traits)]),
            Self::On(bins) if bins.len() < tuning::SAMPLE => bins.push((bin, traits)),
            // It is then quicker to look for each waiting item than on each host.
            Self::On(_) | Self::Anywhere => *self = Self::Anywhere,
        }
    }

    /// With the room that the steps of `search` have left, from `first` on.
    pub fn and_since(mut self, search: &Search, first: usize) -> Self {
        let solution = &*search.solution;
        for step in &search.steps[first..] {
            self.add(solution.hosts[step.from].bin, solution.items[step.item].demand.traits.clone());
        }
        self
    }

    /// None for anywhere.
    fn bins(&self) -> Option<Vec<BinId>> {
        match self {
            Self::Nowhere => Some(Vec::new()),
            Self::On(left) => Some(left.iter().map(|&(bin, _)| bin).collect()),
            Self::Anywhere => None,
        }
    }

    /// False if it is plainly of no use to `item`, which saves a look at all hosts.
    pub fn may_serve(&self, solution: &mut Solution, item: usize) -> bool {
        let Self::On(left) = self else { return true };
        // An item that leaves one host may then open any other.
        if solution.is_bound_across_hosts(item) {
            return true;
        }
        left.iter().any(|&(bin, _)| {
            let Some(host) = solution.existing_host(bin) else { return false };
            solution.view(host).has_room_with_headroom_for(&solution.items[item].demand)
        })
    }
}

/// Places the waiting items that `freed` has made room for.
pub fn place_waiting(search: &mut Search, freed: &FreedRoom) {
    if search.solution.waiting.heads.is_empty() || matches!(freed, FreedRoom::Nowhere) {
        return;
    }
    let mut stranded = stranded_items(search, freed).into_iter().peekable();
    let mut favoured = Favoured::draw(search, freed);
    let mut queue = Queue::default();
    let heads = heads_after(search.solution, freed);
    queue.extend(search.solution, heads.into_iter().chain(favoured.items.iter().copied()));
    // Room that is too small for an item may be enough beside that of lower ones.
    if search.solution.totals.priority_floor().is_some() {
        let solution = &*search.solution;
        let outranks_some = |&id: &ItemId| solution.outranks_some(solution.place_of(id).expect(SOUND));
        queue.extend(solution, solution.waiting.heads.iter().copied().filter(outranks_some));
    }
    let among = freed.bins();
    let mut hopeless = HashSet::new();
    // No lower item may take the room that a displacement, which is yet to come, counts on.
    let mut lowest_served = i32::MIN;
    while !search.budget.is_halted() {
        let priority = queue.highest_priority().max(lowest_served);
        if let Some(item) = stranded.next_if(|&item| search.solution.items[item].priority() >= priority) {
            let class = search.solution.items[item].class;
            if !hopeless.contains(&class)
                && !survival::regardless(search, |search| place_stranded(search, item, among.as_deref()))
            {
                hopeless.insert(class);
            }
            continue;
        }
        let Some(id) = queue.pop(lowest_served) else { break };
        let item = search.solution.place_of(id).expect(SOUND);
        let may_move = favoured.items.remove(&id) && !search.budget.is_spent() && search.moves_max > 0;
        let tries = if may_move { favoured.tries } else { 0 };
        let steps = search.steps.len();
        if place_by_any_means(search, item, tries, among.as_deref()) {
            let next = search.solution.waiting.after(id, search.solution.items[item].class);
            favoured.items.extend(next.filter(|_| may_move));
            let freed = FreedRoom::Nowhere.and_since(search, steps);
            let heads = heads_after(search.solution, &freed);
            queue.extend(search.solution, heads.into_iter().chain(next));
        } else if search.has_deferred {
            lowest_served = priority;
        }
    }
    survival::accept(search);
}

/// Places the items of lost hosts, and no others.
pub fn place_all_stranded(search: &mut Search) {
    for item in stranded_items(search, &FreedRoom::Anywhere) {
        place_stranded(search, item, None);
    }
}

/// It has so many `tries` at making room by moves.
fn place_by_any_means(search: &mut Search, item: usize, tries: usize, among: Option<&[BinId]>) -> bool {
    survival::admit(search, item, |search| {
        place(search, item)
            || ejection::make_room(search, item, tries)
            || giving_way::house(search, item)
            || displacement::house(search, item, among)
    })
}

/// The waiting items that are to be tried: the highest priority first, and of each the oldest.
#[derive(Default)]
struct Queue(BTreeSet<(Reverse<i32>, ItemId)>);

impl Queue {
    fn extend(&mut self, solution: &Solution, ids: impl Iterator<Item = ItemId>) {
        for id in ids {
            self.0.insert((Reverse(solution.items[solution.place_of(id).expect(SOUND)].priority()), id));
        }
    }

    fn highest_priority(&self) -> i32 {
        self.0.first().map_or(i32::MIN, |&(Reverse(priority), _)| priority)
    }

    /// The next, unless its priority is below `lowest`.
    fn pop(&mut self, lowest: i32) -> Option<ItemId> {
        self.0.pop_first().filter(|&(Reverse(priority), _)| priority >= lowest).map(|(_, id)| id)
    }
}

/// The waiting items for which room is made by moves.
struct Favoured {
    items: BTreeSet<ItemId>,
    tries: usize,
}

impl Favoured {
    /// The oldest of each class while those are few, and otherwise one by a draw, so that each has its turn.
    fn draw(search: &mut Search, freed: &FreedRoom) -> Self {
        let heads = &search.solution.waiting.heads;
        let is_thorough = matches!(freed, FreedRoom::Anywhere);
        let oldest = if is_thorough { tuning::SAMPLE } else { 2 * tuning::SHORTLIST };
        if heads.len() <= oldest {
            return Self { items: heads.clone(), tries: tuning::TRIES / 2 };
        }
        let ends = heads.first().zip(heads.last());
        let drawn =
            ends.and_then(|(first, last)| heads.range(ItemId(search.rng.u64(first.0..=last.0))..).next());
        let oldest = heads.iter().take(if is_thorough { oldest } else { 0 });
        Self { items: oldest.chain(drawn).copied().collect(), tries: 1 }
    }
}

/// The oldest of each waiting class for which `freed` may be enough.
fn heads_after(solution: &mut Solution, freed: &FreedRoom) -> BTreeSet<ItemId> {
    let left = match freed {
        FreedRoom::Nowhere => return BTreeSet::new(),
        // Room on any host may serve for the standbys that have kept an item waiting.
        FreedRoom::On(left) if solution.reserves.is_none() => left,
        FreedRoom::On(_) | FreedRoom::Anywhere => return solution.waiting.heads.clone(),
    };
    let mut heads = BTreeSet::new();
    for (bin, traits) in left {
        // A planned move may name a host that is gone.
        if let Some(host) = solution.existing_host(*bin) {
            heads.extend(heads_for(solution, host));
        }
        for tag in traits.tag_words().iter().flat_map(|&tag| solution.rules.freed_by(tag)) {
            heads.extend(solution.waiting.heads_with(tag));
        }
    }
    heads
}

/// The oldest of each waiting class that `host` admits.
fn heads_for(solution: &Solution, host: usize) -> impl Iterator<Item = ItemId> {
    // One that is placed already leads on to the next of its class.
    let is_admitted = move |item: usize| {
        let state = &solution.items[item];
        state.host.is_some()
            || HostView { heeds: Heeds::HARD, ..solution.view(host) }.admit(&state.demand).is_ok()
    };
    solution
        .waiting
        .heads_within(solution.room_of(host))
        .filter(move |&id| solution.place_of(id).is_some_and(is_admitted))
}

/// Those that `freed` may serve. The largest of each priority go first, since they find room least.
fn stranded_items(search: &mut Search, freed: &FreedRoom) -> Vec<usize> {
    let solution = &mut *search.solution;
    let mut items = Vec::from_iter(solution.stranded.iter().map(|&id| solution.place_of(id).expect(SOUND)));
    items.retain(|&item| {
        solution.items[item].host.is_none()
            && (solution.outranks_some(item) || freed.may_serve(solution, item))
    });
    search.sort_most_urgent_first(&mut items);
    items
}

/// Nothing moves for it. Tells whether it has found a host.
fn place_stranded(search: &mut Search, item: usize, among: Option<&[BinId]>) -> bool {
    if place(search, item) {
        return true;
    }
    let Some(host) = tightest_with_headroom(search, item) else {
        return displacement::house(search, item, among);
    };
    search.solution.shift(item, Some(host));
    true
}

/// Of the hosts that take `item` with their headroom, one on which it breaks soft rules least. Among those, the one
/// that it leaves the least room on.
fn tightest_with_headroom(search: &mut Search, item: usize) -> Option<usize> {
    let solution = &*search.solution;
    let room_if_admitted = |view: HostView| {
        let demand = &solution.items[item].demand;
        HostView { heeds: Heeds::HARD, ..view }.admit_into_headroom(demand).ok()?;
        let room = search.scarcity.weighted_size(&view.row.limits) - search.scarcity.weighted_size(view.load);
        Some((view.soft_excess(demand), room))
    };
    let open = solution.hosts_in_use().filter(|(_, host)| host.takes_items());
    let in_use = open.filter_map(|(at, host)| Some((room_if_admitted(solution.view(at))?, host.bin)));
    let vacant = (0..solution.offerings.len())
        .filter_map(|at| Some((room_if_admitted(solution.vacant_view(at))?, solution.vacant_bin(at)?)));
    let (_, bin) = in_use.chain(vacant).min_by(|a, b| a.partial_cmp(b).expect("rooms are numbers"))?;
    Some(search.solution.host_of(bin))
}
