//! The pattern LP of a fleet: many kinds of hosts, each with several resources. It is priced in two ways.
//!
//! | patterns of | found by | give |
//! | --- | --- | --- |
//! | fractions of items | each kind's own LP | the prices that prove a cost |
//! | whole items | a greedy method | a solution that is rounded to a packing |
//!
//! Hosts may run out, so an item may also be left out, at a penalty. The master starts with all items left out.

use fastrand::Rng;

use super::{
    host::{Class, GreedyFill, HostKind, HostLp, HostOptimum},
    master::{Counts, GAIN_MIN, Master, Pricing},
    simplex::{Coefficient, Coefficients, Column},
};
use crate::solver::{Budget, problem::Lot};

/// A smaller gain, as a share of the host's cost, is not worth a new column. The LP ends within about this share of
/// its optimum.
const GAIN_SHARE_MIN: f64 = 5e-5;
/// In that, a host counts as costing this at least, so that a free one too must gain more than a trace.
const COST_MIN: f64 = 0.01;
/// The greedy fills of a kind in one round. The first has no noise, and the last nearly `NOISE`.
const FILLS: usize = 6;
/// How far a fill may misjudge a class, so that each finds another pattern.
const NOISE: f64 = 0.12;
/// Rounds without a new pattern, after which the greedy method is taken to have none left.
const IDLE_ROUNDS_MAX: u32 = 4;
/// The first solution gets this part of the budget, and each later one this part of what is left. The first finds
/// most patterns, and settles most hosts.
const FIRST_PARTS: u64 = 2;
const LATER_PARTS: u64 = 16;
/// The known patterns get these steps however few are left, since without them every item would be left out.
const POOL_STEPS_MIN: u64 = 1 << 28;
/// A pattern that the LP uses this much of is rounded up.
const NEARLY_ONE: f64 = 0.8;
/// The LP's numbers of hosts are this uncertain.
const HOSTS_PRECISION: f64 = 1e-4;

/// So many hosts of a kind, each with the same items.
pub(crate) struct Filling {
    pub kind: usize,
    pub hosts: u64,
    pub items: Vec<Lot>,
}

/// The optimum with fractions of items in a host.
pub(crate) struct FractionalOptimum {
    /// For each kind, the price of a unit of each dimension. No host holds much more than it costs at these prices,
    /// unless its kind is used up.
    pub prices: Vec<Vec<f64>>,
    /// How many hosts of each kind it uses.
    pub hosts: Vec<f64>,
}

pub(crate) struct FleetLp {
    classes: Vec<Class>,
    kinds: Vec<HostKind>,
    /// For each kind.
    host_lps: Vec<HostLp>,
}

impl FleetLp {
    /// The dearest kind should cost about 1.
    pub fn new(classes: Vec<Class>, kinds: Vec<HostKind>) -> Self {
        let host_lps = kinds.iter().map(|kind| HostLp::new(kind, &classes)).collect();
        Self { classes, kinds, host_lps }
    }

    /// Solves it with fractions of items in a host.
    pub fn relax(mut self, budget: &mut Budget) -> FractionalOptimum {
        let mut master = self.master(None);
        let mut hosts = vec![0.0; self.kinds.len()];
        let mut pricing = FractionalPricing { lp: &mut self, prices: Vec::new() };
        master.generate(&mut pricing, budget);
        for used in patterns_in_use(&master) {
            hosts[used.kind] += used.hosts;
        }
        FractionalOptimum { prices: pricing.prices, hosts }
    }

    /// Solves it with whole items, takes the hosts that the solution is sure of, and solves it again for what is left.
    pub fn pack(mut self, budget: &mut Budget) -> Vec<Filling> {
        let mut fillings = Vec::new();
        let mut rng = Rng::with_seed(0);
        let mut master = self.master(None);
        let mut parts = FIRST_PARTS;
        loop {
            budget.lend(budget.left() / parts, |budget| {
                master.use_pool(GAIN_MIN, &mut budget.beside(budget.left().max(POOL_STEPS_MIN)));
                master.generate(&mut GreedyPricing { lp: &mut self, rng: &mut rng, idle_rounds: 0 }, budget);
            });
            let mut taken = self.take_surest(&master);
            let is_done = taken.is_empty() || budget.is_spent();
            fillings.append(&mut taken);
            if is_done {
                return fillings;
            }
            master = self.master(Some(&master));
            parts = LATER_PARTS;
        }
    }

    /// A master for the items and hosts that are left. It knows the patterns of an `earlier` one, cut down to those.
    fn master(&self, earlier: Option<&Master>) -> Master {
        let left_out =
            |(row, class): (usize, &Class)| Column { cost: class.penalty, ..Column::slack(row, 1.0) };
        let counts = Counts {
            items: self.classes.iter().map(|class| class.count).collect(),
            bins: self.kinds.iter().map(|kind| kind.count).collect(),
        };
        let mut master = Master::new(self.classes.iter().enumerate().map(left_out).collect(), &counts);
        for column in earlier.into_iter().flat_map(Master::known) {
            let Some(kind) = column.stands_for else { continue };
            let lots = self.still_there(master.items_in(column));
            if !lots.is_empty() {
                let items = lots.iter().map(|lot| Coefficient::new(lot.class, lot.count as f32)).collect();
                master.add_to_pool(master.column(kind as usize, column.cost, items));
            }
        }
        for row in 0..self.classes.len() {
            master.add_to_pool(Column::slack(row, -1.0));
        }
        master
    }

    /// The whole `items` of a pattern, as far as they are left.
    fn still_there(&self, items: impl Iterator<Item = Coefficient>) -> Vec<Lot> {
        let lot = |wanted: Coefficient| {
            let class = wanted.row as usize;
            Lot { class, count: self.classes[class].count.min(wanted.value as u64) }
        };
        items.map(lot).filter(|lot| lot.count > 0).collect()
    }

    /// The column of a host with these `items`, if it gains enough.
    fn gaining_column(&self, master: &Master, kind: usize, items: Coefficients) -> Option<Column> {
        let cost = self.kinds[kind].cost;
        let column = master.column(kind, cost, items);
        (master.gain(&column) > GAIN_SHARE_MIN * cost.max(COST_MIN)).then_some(column)
    }

    /// Takes the whole hosts of a solution and the nearly whole, or else one of the pattern that it uses most.
    fn take_surest(&mut self, master: &Master) -> Vec<Filling> {
        let mut patterns: Vec<_> =
            patterns_in_use(master).filter(|used| used.hosts > HOSTS_PRECISION).collect();
        patterns.sort_by(|a, b| b.hosts.total_cmp(&a.hosts));
        let mut fillings = Vec::new();
        for used in patterns {
            let whole_hosts = (used.hosts + HOSTS_PRECISION) as u64;
            let is_rounded_up = used.hosts >= NEARLY_ONE || fillings.is_empty();
            let wanted = if is_rounded_up { whole_hosts.max(1) } else { whole_hosts };
            let items = self.still_there(master.items_in(used.column));
            fillings.extend(self.take(used.kind, items, wanted));
        }
        fillings
    }

    /// Takes up to `wanted` hosts of `kind` with these `items` in each, as far as items and hosts are left.
    fn take(&mut self, kind: usize, items: Vec<Lot>, wanted: u64) -> Option<Filling> {
        let by_items = items.iter().map(|lot| self.classes[lot.class].count / lot.count).min()?;
        let hosts = wanted.min(by_items).min(self.kinds[kind].count.unwrap_or(u64::MAX));
        if hosts == 0 {
            return None;
        }
        for lot in &items {
            self.classes[lot.class].count -= lot.count * hosts;
        }
        if let Some(count) = &mut self.kinds[kind].count {
            *count -= hosts;
        }
        Some(Filling { kind, hosts, items })
    }
}

struct UsedPattern<'a> {
    column: &'a Column,
    kind: usize,
    hosts: f64,
}

fn patterns_in_use(master: &Master) -> impl Iterator<Item = UsedPattern<'_>> {
    master
        .used()
        .filter_map(|(column, hosts)| Some(UsedPattern { column, kind: column.stands_for? as usize, hosts }))
}

/// Each kind offers the optimum of its own LP. That misses nothing, so a round without a gain is the last.
struct FractionalPricing<'a> {
    lp: &'a mut FleetLp,
    /// For each kind, the prices of the last round.
    prices: Vec<Vec<f64>>,
}

impl Pricing for FractionalPricing<'_> {
    /// None waits. Hosts differ widely in size, and beside the largest, all that a small one can gain is little.
    const POOL_GAIN_SHARE: f64 = 0.0;
    fn new_columns(
        &mut self,
        master: &Master,
        _is_settled: bool,
        budget: &mut Budget,
    ) -> Option<Vec<Column>> {
        let mut columns = Vec::new();
        self.prices.clear();
        for kind in 0..self.lp.kinds.len() {
            let optimum = self.lp.host_lps[kind].solve(master.class_duals(), budget);
            self.prices.push(unit_prices(&self.lp.kinds[kind], &optimum));
            columns.extend(self.lp.gaining_column(master, kind, optimum.items));
        }
        let is_done = columns.is_empty() || budget.is_spent();
        (!is_done).then_some(columns)
    }
}

/// The price of a unit of each dimension.
fn unit_prices(kind: &HostKind, optimum: &HostOptimum) -> Vec<f64> {
    // A kind that is not worth its cost may charge more, which only makes items heavier.
    let markup = if optimum.value > GAIN_MIN { (kind.cost / optimum.value).max(1.0) } else { 1.0 };
    let per_unit = |(price, &limit): (&f64, &u64)| (price * markup).max(0.0) / limit.max(1) as f64;
    optimum.prices.iter().zip(&kind.limits).map(per_unit).collect()
}

/// Each kind offers a few greedy fills, unless it could not gain even with fractions of items.
struct GreedyPricing<'a> {
    lp: &'a mut FleetLp,
    rng: &'a mut Rng,
    idle_rounds: u32,
}

impl Pricing for GreedyPricing<'_> {
    const POOL_GAIN_SHARE: f64 = FractionalPricing::POOL_GAIN_SHARE;
    fn new_columns(
        &mut self,
        master: &Master,
        _is_settled: bool,
        budget: &mut Budget,
    ) -> Option<Vec<Column>> {
        if self.idle_rounds == IDLE_ROUNDS_MAX || budget.is_spent() {
            return None;
        }
        let values = master.class_duals();
        let mut columns = Vec::new();
        for kind in 0..self.lp.kinds.len() {
            let optimum = self.lp.host_lps[kind].solve(values, budget);
            let may_gain = optimum.value - master.supply_dual(kind) > self.lp.kinds[kind].cost;
            if !may_gain {
                continue;
            }
            let greedy = GreedyFill::new(&self.lp.kinds[kind], &self.lp.classes, values, &optimum);
            for fill in 0..FILLS {
                let items = greedy.run(NOISE * fill as f64 / FILLS as f64, self.rng, budget);
                columns.extend(self.lp.gaining_column(master, kind, items));
            }
        }
        self.idle_rounds = if columns.is_empty() { self.idle_rounds + 1 } else { 0 };
        Some(columns)
    }
}
