//! An even load where hosts have different shapes, so that each must get the items of its own shape.
//!
//! The fullest share is then no guide: a move that lowers one resource raises another, and the hosts that must change
//! first are not the fullest. So it lowers the *strain*, which is the sum of a high power of every share of every host.
//! That is convex, so single moves lead close to its least, and it follows the fullest share ever more closely as the
//! power rises.
//!
//! ```text
//! hosts of 10,10 and 10,40     1: a(1,6)    2: b(4,1)     the shares are 60% and 40%
//! a and b change hosts         1: b(4,1)    2: a(1,6)     40% and 15%
//! ```

use hashbrown::HashSet;

use crate::policy::engine::{goals::even, placing::groups, search::Search, sequence, tuning};

/// The powers are 2 to each of these. With 128, a share that is 1% higher strains 3.6 times as much.
const SQUARINGS: std::ops::RangeInclusive<u32> = 4..=7;
/// A move must save this part of the mean strain of a host. Slighter ones would only add to the moves.
const GAIN_MIN: f64 = 0.002;

struct Smoother<'s, 'a> {
    search: &'s mut Search<'a>,
    hosts: Vec<usize>,
    level: f64,
    squarings: u32,
}

/// `item` goes to `to`, and perhaps another comes `back` for it.
#[derive(Clone, Copy)]
struct Exchange {
    gain: f64,
    item: usize,
    to: usize,
    back: Option<usize>,
}

/// Goes on until `is_done`, which should mean that no share is above `level`, or until nothing helps.
pub fn smooth(search: &mut Search, level: f64, is_done: impl Fn(&Search) -> bool) {
    let most = search.solution.totals.items() as usize;
    let mut hosts = even::all_hosts(search.solution, most);
    hosts.retain(|&host| !search.solution.hosts[host].is_closed);
    let mut smoother = Smoother { search, hosts, level, squarings: 0 };
    for squarings in SQUARINGS {
        smoother.squarings = squarings;
        loop {
            let search = &*smoother.search;
            if is_done(search) || search.moves_left() == 0 || search.budget.is_spent() {
                return;
            }
            if !smoother.step() {
                break;
            }
        }
    }
}

impl Smoother<'_, '_> {
    /// That of `host` with the item that `comes`, and without the one that `goes`.
    fn strain(&self, host: usize, comes: Option<usize>, goes: Option<usize>) -> f64 {
        let solution = &*self.search.solution;
        let amount =
            |item: Option<usize>, at: usize| item.map_or(0, |item| solution.items[item].demand.amounts[at]);
        let view = solution.view(host);
        let of_dimension = |(at, &limit): (usize, &u64)| {
            let load = view.load[at] + amount(comes, at) - amount(goes, at);
            // The cap keeps the power finite.
            let excess = (load as f64 / limit.max(1) as f64 / self.level).min(16.0);
            (0..self.squarings).fold(excess, |power, _| power * power)
        };
        view.row.limits.iter().enumerate().map(of_dimension).sum()
    }

    /// Makes the best move off the most strained host that has one, or failing that a swap. Tells whether it could.
    fn step(&mut self) -> bool {
        let mut strains =
            Vec::from_iter(self.hosts.iter().map(|&host| (self.strain(host, None, None), host)));
        strains.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.search.budget.spend(300 * strains.len());
        let gain_min =
            GAIN_MIN * strains.iter().map(|&(strain, _)| strain.min(1.0)).sum::<f64>() / strains.len() as f64;
        let sources = Vec::from_iter(strains.iter().take(tuning::SAMPLE / 4).map(|&(_, host)| host));
        let targets = Vec::from_iter(strains.iter().rev().take(tuning::SAMPLE).map(|&(_, host)| host));
        let moves = sources.iter().map(|&from| (from, false));
        let swaps = sources.iter().take(tuning::TRIES).map(|&from| (from, true));
        moves.chain(swaps).any(|(from, swaps)| {
            let mut exchanges = self.exchanges(from, &targets, swaps);
            exchanges.retain(|exchange| exchange.gain > gain_min);
            exchanges.sort_by(|a, b| b.gain.total_cmp(&a.gain));
            exchanges.into_iter().take(tuning::SAMPLE).any(|exchange| self.make(from, exchange))
        })
    }

    /// One of each class, of those that can move by themselves.
    fn loose_items(&self, host: usize, most: usize) -> Vec<usize> {
        let solution = &*self.search.solution;
        let mut classes = HashSet::new();
        let mut items = self.search.movable_on(host);
        items.retain(|&item| {
            classes.insert(solution.items[item].class) && groups::roommates(solution, item).is_empty()
        });
        let stride = items.len().div_ceil(most).max(1);
        items.into_iter().step_by(stride).collect()
    }

    fn exchanges(&mut self, from: usize, targets: &[usize], swaps: bool) -> Vec<Exchange> {
        let items = self.loose_items(from, if swaps { tuning::SAMPLE / 4 } else { tuning::SAMPLE });
        let mut exchanges = Vec::new();
        for &to in targets.iter().filter(|&&to| to != from) {
            let before = self.strain(from, None, None) + self.strain(to, None, None);
            let backs = match swaps {
                true => Vec::from_iter(self.loose_items(to, tuning::SAMPLE / 4).into_iter().map(Some)),
                false => vec![None],
            };
            self.search.budget.spend(200 * items.len() * backs.len());
            for &item in &items {
                for &back in &backs {
                    let gain =
                        before - self.strain(from, back, Some(item)) - self.strain(to, Some(item), back);
                    exchanges.extend((gain > 0.0).then_some(Exchange { gain, item, to, back }));
                }
            }
        }
        exchanges
    }

    /// Tells whether the hosts admit it.
    fn make(&mut self, from: usize, Exchange { item, to, back, .. }: Exchange) -> bool {
        let solution = &mut *self.search.solution;
        let mark = solution.mark();
        if let Some(back) = back {
            solution.shift(back, None);
        }
        if solution.try_move(item, to).is_ok()
            && back.is_none_or(|back| solution.try_move(back, from).is_ok())
        {
            return sequence::adopt_as_it_is(self.search, mark, 3);
        }
        solution.rewind(mark);
        false
    }
}
