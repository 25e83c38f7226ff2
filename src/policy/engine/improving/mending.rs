//! Moves off the hosts that hold what they should not. They come before any saving, and need no credit.
//!
//! The items whose leaving would help are a host's *culprits*. Each goes where the load stays most even, since on the
//! fullest host that fits it would be in the way again at the next report.

use hashbrown::HashSet;

use super::regrouping::regroup;
use crate::{
    packing::{BinId, Heeds, HostView, MoveCause, each_fits},
    policy::engine::{
        goals::{Even, Goal, buying},
        placing::{
            ejection, giving_way, last_resorts,
            waiting::{FreedRoom, place_waiting},
        },
        search::Search,
        sequence, survival, tuning,
    },
};

/// The best choice first. None if the host is sound.
pub fn culprits(search: &Search, host: usize) -> Option<Vec<usize>> {
    let solution = &*search.solution;
    let mut misplaced = Vec::new();
    if solution.has_rules() || solution.is_a_suspect(host) {
        let view = solution.view(host);
        let is_misplaced = |&item: &usize| view.tolerate(&solution.items[item].demand).is_err();
        misplaced.extend(solution.hosts[host].items.iter().copied().filter(is_misplaced));
        search.sort_largest_first(&mut misplaced);
    }
    let excess = excess_items(search, host);
    if misplaced.is_empty() {
        return excess;
    }
    let movable = misplaced.into_iter().rev().filter(|&item| !solution.items[item].is_fixed);
    Some(movable.chain(excess.into_iter().flatten()).collect())
}

/// The same for what it holds beyond its limits: the smallest that is enough, and failing that the largest.
pub fn excess_items(search: &Search, host: usize) -> Option<Vec<usize>> {
    let solution = &*search.solution;
    let state = &solution.hosts[host];
    let limits = &solution.offering_of(host).usable;
    let excess =
        Vec::from_iter(state.load.iter().zip(limits).map(|(load, limit)| load.saturating_sub(*limit)));
    let beside_the_excess = |item: usize| solution.items[item].demand.amounts.iter().zip(&excess);
    let helps = |item: usize| {
        state.is_closed || beside_the_excess(item).any(|(amount, excess)| *amount.min(excess) > 0)
    };
    let is_enough =
        |item: usize| !state.is_closed && beside_the_excess(item).all(|(amount, excess)| amount >= excess);
    if !state.items.iter().any(|&item| helps(item)) {
        return None;
    }
    let helpful = search.movable_on(host).into_iter().filter(|&item| helps(item));
    let (enough, too_small): (Vec<usize>, Vec<usize>) = helpful.partition(|&item| is_enough(item));
    Some(enough.into_iter().rev().chain(too_small).collect())
}

/// The first of each class among the culprits of `host`.
fn unlike_culprits(search: &Search, host: usize) -> Option<Vec<usize>> {
    let mut items = culprits(search, host)?;
    let mut classes = HashSet::new();
    items.retain(|&item| classes.insert(search.solution.items[item].class));
    Some(items)
}

/// The hosts that hold what they should not, by rising id.
pub fn hosts_to_mend(search: &mut Search) -> Vec<usize> {
    let mut hosts =
        Vec::from_iter(search.solution.suspects().into_iter().map(|bin| search.solution.host_of(bin)));
    hosts.retain(|&host| culprits(search, host).is_some());
    hosts
}

/// Mends hosts, with ejections where it must. It gives up after so many hosts have failed.
pub fn mend(search: &mut Search, mut failures_left: usize) {
    if search.solution.rules.has_groups() {
        survival::regardless(search, regroup);
        survival::accept(search);
    }
    let mut hosts = hosts_to_mend(search);
    // A soft rule may stay broken for months. Single moves restore it once there is room, and a search only after news.
    if failures_left < usize::MAX {
        hosts.retain(|&host| search.solution.is_strained(host) || is_unsound(search, host));
    }
    // A host that cannot be mended must not keep the others from their turn.
    if !hosts.is_empty() {
        let first = search.rng.usize(..hosts.len());
        hosts.rotate_left(first);
    }
    for host in hosts {
        if failures_left == 0 || search.moves_left() == 0 || search.budget.is_spent() {
            return;
        }
        if !search.solution.awaits_a_move(host)
            && !with_due_care(search, host, |search| mend_host(search, host))
        {
            failures_left -= 1;
        }
    }
}

/// Whether it is overfull, or breaks a need or a hard rule. The headroom is no reason for a soft rule to give way.
fn is_unsound(search: &Search, host: usize) -> bool {
    let solution = &*search.solution;
    let view = HostView { heeds: Heeds::HARD, ..solution.view(host) };
    let is_misplaced = |&item: &usize| view.tolerate(&solution.items[item].demand).is_err();
    !each_fits(view.load, &view.row.limits) || solution.hosts[host].items.iter().any(is_misplaced)
}

/// Lets `work` mend `host`. The room for a loss comes before the headroom and soft rules, and after all else.
fn with_due_care<T>(search: &mut Search, host: usize, work: impl FnOnce(&mut Search) -> T) -> T {
    if search.solution.reserves.is_none()
        || !(search.solution.hosts[host].is_closed || is_unsound(search, host))
    {
        return work(search);
    }
    let result = survival::regardless(search, work);
    survival::accept(search);
    result
}

/// Tells whether the host is sound in the end.
fn mend_host(search: &mut Search, host: usize) -> bool {
    while let Some(culprits) = unlike_culprits(search, host) {
        let may_go_on = search.moves_left() > 0 && !search.budget.is_spent();
        let tried = &culprits[..culprits.len().min(tuning::TRIES)];
        let has_moved_one = may_go_on
            && (tried.iter().any(|&item| ejection::house_one::<Even>(search, tuning::TRIES / 2, item))
                || tried
                    .iter()
                    .any(|&item| is_the_lesser_harm(search, host, item) && giving_way::house(search, item)));
        if !has_moved_one {
            return false;
        }
    }
    true
}

/// Whether `item` should rather break a soft rule elsewhere than stay on `host`.
fn is_the_lesser_harm(search: &Search, host: usize, item: usize) -> bool {
    let view = HostView { heeds: Heeds::HARD, ..search.solution.view(host) };
    let demand = &search.solution.items[item].demand;
    let mut dimensions = view.load.iter().zip(&view.row.limits).zip(&demand.amounts);
    dimensions.any(|((load, limit), &amount)| load > limit && amount > 0) || view.tolerate(demand).is_err()
}

/// Leaves no room in `freed` unused that a single move of a mend, or a waiting item, could take.
pub fn use_freed_room(search: &mut Search, mut freed: FreedRoom) {
    while !matches!(freed, FreedRoom::Nowhere) {
        let before_mending = search.steps.len();
        mend_by_single_moves(search, &freed);
        let before_placing = search.steps.len();
        let freed_by_now = freed.and_since(search, before_mending);
        place_waiting(search, &freed_by_now);
        freed = FreedRoom::Nowhere.and_since(search, before_placing);
    }
}

/// Moves each item that should leave its host and fits another as that is. `mend` searches harder, but only for a few.
pub fn mend_by_single_moves(search: &mut Search, freed: &FreedRoom) {
    let mut freed = std::borrow::Cow::Borrowed(freed);
    while !matches!(*freed, FreedRoom::Nowhere) && search.moves_left() > 0 {
        let first = search.steps.len();
        for host in hosts_to_mend(search) {
            if !search.solution.awaits_a_move(host) {
                let move_all = |search: &mut Search| while move_a_culprit(search, host, &freed) {};
                search.because(MoveCause::Mend, |search| with_due_care(search, host, move_all));
            }
        }
        freed = std::borrow::Cow::Owned(FreedRoom::Nowhere.and_since(search, first));
    }
}

/// Tells whether it could.
fn move_a_culprit(search: &mut Search, host: usize, freed: &FreedRoom) -> bool {
    for item in unlike_culprits(search, host).unwrap_or_default() {
        if search.budget.is_halted() {
            return false;
        }
        if !freed.may_serve(search.solution, item) {
            continue;
        }
        let mark = search.solution.mark();
        search.solution.shift(item, None);
        let target =
            Even::best_at_hand(search, item).or_else(|| buying::best_vacant(search, item, u128::MAX));
        if target.is_none_or(|target| target == host) {
            search.solution.rewind(mark);
            continue;
        }
        search.solution.shift(item, target);
        if sequence::adopt(search, mark, 1) {
            return true;
        }
    }
    false
}

/// Moves what is still on the hosts that are `draining`, as far as there is room. No limit on moves applies.
pub fn go_on_draining(search: &mut Search, draining: impl Iterator<Item = BinId>) {
    let mut hopeless = HashSet::new();
    search.beyond_the_limit(|search| {
        for bin in draining {
            let host = search.solution.host_of(bin);
            for item in search.movable_on(host) {
                let class = search.solution.items[item].class;
                // It may have left with its group.
                let is_still_there = search.solution.items[item].host == Some(host);
                if is_still_there
                    && !hopeless.contains(&class)
                    && !with_due_care(search, host, |search| last_resorts::house_by_any_means(search, item))
                {
                    hopeless.insert(class);
                }
            }
        }
    });
}

/// Lifts items off `host` until it is within its limits, beginning with `first` if that may move. Gives them.
pub fn lift_excess(search: &mut Search, host: usize, first: usize) -> Vec<usize> {
    let mut pool = Vec::new();
    let state = &search.solution.items[first];
    if !state.is_fixed && search.solution.view(host).row.outgrown_by(state.demand.sizes()).is_some() {
        search.solution.shift(first, None);
        pool.push(first);
    }
    while let Some(culprits) = excess_items(search, host) {
        let Some(&item) = culprits.iter().find(|&&item| item == first).or(culprits.first()) else { break };
        search.solution.shift(item, None);
        pool.push(item);
    }
    pool
}
