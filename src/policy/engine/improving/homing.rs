//! Fewer moves to the same cost.
//!
//! A consolidation ends with many items away from their homes that need not be. Each trial here brings one back. If
//! its home is in use, the *guests* there make way. If that was given up, it comes back with all of its own items, and
//! another host is given up in its place.

use hashbrown::HashMap;

use crate::policy::engine::{
    cooldown::Movable,
    goals::Cheapest,
    placing::ejection::Ejection,
    search::{Search, Step},
    sequence,
    state::{Mark, Solution},
    tuning,
};

/// Replaces the steps by ones that end at no higher a cost, and are less of a burden.
pub fn bring_items_home(search: &mut Search) {
    // Each success orders all moves anew, so a longer plan would gain next to nothing for its time.
    if search.steps.len() > tuning::THOROUGHNESS * tuning::SAMPLE {
        return;
    }
    let mut away = items_away(search);
    let mut best = search.solution.ends();
    let mut failures = 0;
    while failures < tuning::THOROUGHNESS * away.len() && !search.budget.is_spent() {
        failures += 1;
        let mark = search.solution.mark();
        let cost_before = search.solution.totals.cost;
        let item = away[search.rng.usize(..away.len())];
        let is_home = bring_home(search, item, &away) && search.solution.totals.cost <= cost_before;
        // A trial that makes it a little worse may lead on.
        if !is_home || burden_added_since(search, mark) > tuning::NOISE * search.rng.f32() {
            search.solution.rewind(mark);
            continue;
        }
        let so_far = burden_of(search, &search.steps);
        let is_lighter = |search: &Search, steps: &[Step]| burden_of(search, steps) < so_far;
        // The margin is for rounding.
        if burden_added_since(search, Solution::START) < so_far - 0.01
            && sequence::replace_steps(search, search.moves_max, is_lighter)
        {
            best = search.solution.ends();
            failures = 0;
        }
        away = items_away(search);
    }
    search.solution.restore(&best);
}

pub fn burden_of(search: &Search, steps: &[Step]) -> f32 {
    steps.iter().map(|step| search.burden(step.item)).sum()
}

fn burden_added_since(search: &Search, mark: Mark) -> f32 {
    let added = |(item, host_before): (usize, Option<usize>)| {
        let state = &search.solution.items[item];
        let was_away = state.home.is_some() && host_before != state.home;
        search.burden(item) * (f32::from(state.is_away()) - f32::from(was_away))
    };
    search.solution.shifted_since(mark).into_iter().map(added).sum()
}

/// By rising id.
fn items_away(search: &mut Search) -> Vec<usize> {
    let solution = &mut *search.solution;
    // The journal would otherwise grow with each trial.
    solution.compact_journal();
    let mut items = Vec::from_iter(solution.ends().into_iter().map(|(item, _)| item));
    search.budget.spend(500 * items.len());
    items.retain(|&item| solution.items[item].is_away());
    items.sort_unstable_by_key(|&item| solution.items[item].id);
    items
}

/// Tells whether all items have a host again. If not, the caller rewinds the solution.
fn bring_home(search: &mut Search, item: usize, away: &[usize]) -> bool {
    let Some(home) = search.solution.items[item].home else { return false };
    let cost_max = search.solution.totals.cost;
    search.budget.spend(2000);
    let is_in_use = !search.solution.hosts[home].items.is_empty();
    let pool = if is_in_use { evict_guests(search, home, item) } else { reopen(search, home, away) };
    let Some(pool) = pool.filter(|pool| search.solution.hosts_in_use_have_room_for(pool)) else {
        return false;
    };
    let movable = if search.rng.bool() { Movable::Away } else { Movable::All };
    Ejection { turns: tuning::EJECTIONS + pool.len(), cost_max, movable }.rehouse::<Cheapest>(search, pool)
}

/// Lifts guests at random until `item` is back on `home`, and gives them.
fn evict_guests(search: &mut Search, home: usize, item: usize) -> Option<Vec<usize>> {
    let mut guests = search.movable_on(home);
    guests.retain(|&guest| search.solution.items[guest].home != Some(home));
    search.rng.shuffle(&mut guests);
    let mut pool = Vec::new();
    while search.solution.try_move(item, home).is_err() {
        let guest = guests.pop()?;
        search.solution.shift(guest, None);
        pool.push(guest);
    }
    Some(pool)
}

/// Brings back `home` with its own items, and gives those of the host that goes in its place.
fn reopen(search: &mut Search, home: usize, away: &[usize]) -> Option<Vec<usize>> {
    let other = host_to_give_up_for(search, home, away)?;
    let mut pool = search.lift_all(other);
    for &item in away {
        if search.solution.items[item].home == Some(home) {
            _ = search.solution.try_move(item, home);
        }
    }
    pool.retain(|&item| search.solution.items[item].host.is_none());
    Some(pool)
}

/// Draws a host that costs as much as `home` or more. Those with few of their own items left are far more likely.
fn host_to_give_up_for(search: &mut Search, home: usize, away: &[usize]) -> Option<usize> {
    let solution = &*search.solution;
    let mut guests: HashMap<Option<usize>, usize> = HashMap::new();
    for &item in away {
        *guests.entry(solution.items[item].host).or_default() += 1;
    }
    let mut hosts = Vec::new();
    for (host, state) in solution.hosts_in_use() {
        if solution.can_be_given_up(host) && solution.cost_of(host) >= solution.cost_of(home) {
            let own_items = state.items.len() - guests.get(&Some(host)).unwrap_or(&0);
            hosts.push((own_items, state.bin, host));
        }
    }
    search.budget.spend(100 * (hosts.len() + away.len()));
    hosts.sort_unstable();
    let drawn = (search.rng.f32().powi(3) * hosts.len() as f32) as usize;
    hosts.get(drawn).map(|&(.., host)| host)
}
