//! The end of a trial on the working solution: it becomes steps, or is taken back.

use super::{
    on_hosts::on_hosts,
    trades::{Trade, undo_equal_swaps},
};
use crate::policy::{
    SOUND,
    engine::{
        search::{Search, Step},
        state::{Mark, Solution},
        survival,
    },
};

/// Ends the trial that began at `mark`. The moves that it does not need are taken back. It is kept if the rest can be
/// made in at most `moves_max` moves and puts no item at risk. Otherwise the solution is rewound. Tells which.
pub fn adopt(search: &mut Search, mark: Mark, moves_max: usize) -> bool {
    take_back_needless_moves(search, mark);
    adopt_as_it_is(search, mark, moves_max)
}

/// The same for a trial whose moves free no host, and are all meant.
pub fn adopt_as_it_is(search: &mut Search, mark: Mark, moves_max: usize) -> bool {
    let steps = steps_since(search, mark, moves_max.min(search.moves_left()));
    let Some(steps) = steps
        .filter(|steps| search.moved + search.moved_by(steps) <= search.moved_max && survival::holds(search))
    else {
        search.solution.rewind(mark);
        return false;
    };
    search.moved += search.moved_by(&steps);
    search.steps.extend(steps);
    true
}

/// Finds a shorter way to where all adopted trials have led, since later ones may move an item again.
pub fn shorten(search: &mut Search) {
    if let Some(fewer) = search.steps.len().checked_sub(1).filter(|&fewer| fewer > 0) {
        replace_steps(search, fewer, |_, _| true);
    }
}

/// Makes a way from the last commit to where the solution is the steps, if there is one of at most `moves_max` moves
/// that `is_better`. Tells which.
pub fn replace_steps(
    search: &mut Search,
    moves_max: usize,
    is_better: impl Fn(&Search, &[Step]) -> bool,
) -> bool {
    let ends = search.solution.ends();
    let try_once = |search: &mut Search| {
        let steps = steps_since(search, Solution::START, moves_max);
        let is_wanted = |steps: &Vec<Step>| {
            search.moved_by(steps) <= search.moved_max && is_better(search, steps) && survival::holds(search)
        };
        let Some(steps) = steps.filter(is_wanted) else {
            search.solution.restore(&ends);
            return false;
        };
        search.moved = search.moved_by(&steps);
        search.steps = steps;
        true
    };
    if search.means_its_moves {
        return try_once(search);
    }
    take_back_needless_moves(search, Solution::START);
    // A move that looks needless may be what keeps room for a loss.
    try_once(search) || (search.solution.reserves.is_some() && try_once(search))
}

/// The moves of the items that have a home, since `mark`.
fn moves_since(solution: &Solution, mark: Mark) -> Vec<Step> {
    let step = |(item, from): (usize, Option<usize>)| {
        let state = &solution.items[item];
        state.home?;
        Some(Step { item, from: from?, to: state.host? }).filter(|step| step.from != step.to)
    };
    solution.shifted_since(mark).into_iter().filter_map(step).collect()
}

fn take_back_needless_moves(search: &mut Search, mark: Mark) {
    let solution = &mut *search.solution;
    let moves = moves_since(solution, mark);
    search.budget.spend(700 * moves.len());
    let trade = |step: &Step| Trade {
        class: solution.items[step.item].class,
        home: Some(solution.hosts[step.from].bin),
        item: solution.items[step.item].id,
        to: solution.hosts[step.to].bin,
    };
    let mut trades = Vec::from_iter(moves.iter().map(trade));
    undo_equal_swaps(&mut trades);
    for trade in trades {
        let item = solution.place_of(trade.item).expect(SOUND);
        let host = Some(solution.host_of(trade.to));
        if solution.items[item].host != host {
            solution.shift(item, host);
        }
    }
    for Step { item, from, .. } in moves {
        if solution.items[item].host != Some(from) && !solution.hosts[from].items.is_empty() {
            _ = solution.try_move(item, from);
        }
    }
}

/// The solution is at the trial's end afterwards, unless there are no such steps.
fn steps_since(search: &mut Search, mark: Mark, moves_max: usize) -> Option<Vec<Step>> {
    let solution = &mut *search.solution;
    let moves = moves_since(solution, mark);
    search.budget.spend(800 * moves.len());
    if moves.is_empty() {
        return Some(moves);
    } else if moves.len() > moves_max {
        return None;
    }
    // Items without a home enter last, when all that must leave has left. Those that are displaced leave first.
    let shifted = solution.shifted_since(mark).into_iter().map(|(item, _)| item);
    let homeless =
        shifted.filter(|&item| solution.items[item].home.is_none() || solution.items[item].is_displaced());
    let arrivals = Vec::from_iter(homeless.map(|item| (item, solution.items[item].host)));
    solution.rewind(mark);
    for &(item, _) in &arrivals {
        solution.shift(item, None);
    }
    search.solution.exceptions.parts_groups = true;
    let steps = on_hosts(search, &moves);
    search.solution.exceptions.parts_groups = false;
    let steps = steps.filter(|steps| steps.len() <= moves_max)?;
    for (item, host) in arrivals {
        search.solution.shift(item, host);
    }
    Some(steps)
}
