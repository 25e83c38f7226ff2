//! From the engine's plan to the cheapest whose drains complete unsteered.
//!
//! It *repairs* a plan by keeping the nodes whose drains stall, and *grows* one by closing whatever else it can. Then it opens
//! a few nodes at random and grows again, for as long as that may pay.

use super::trials::{FEW_NODES, Passed, Rigour, Trials};
use crate::kubernetes::scheduler::Script;

/// About a third of a second, for each level of effort.
const STEPS_PER_EFFORT: u64 = 40_000_000;
/// It gives up after so many rounds without a gain, for each node that may go.
const PATIENCE_PER_NODE: usize = 10;
/// The most nodes that a round opens.
const OPENED_MAX: usize = 3;
/// It goes on from a plan that costs up to so many times the best.
const DETOUR_MAX: f64 = 1.02;
/// The weights of processors beside memory, for the first plans that buy nodes.
const CPU_WEIGHTS: [f64; 3] = [0.9, 0.7, 0.4];
/// So many first plans are the engine's, with further nodes bought until the scheduler manages.
const TOP_UPS: usize = 24;
/// With nodes to buy there are far more plans, and it has so many times the steps.
const STEPS_FOR_BUYING: u64 = 3;
/// For so many pending pods it tries to make room, each on so many nodes.
const PENDING_MAX: usize = 50;
const CLEARINGS_MAX: usize = 8;

pub(super) struct Search<'a> {
    pub trials: Trials<'a>,
    /// The nodes that are drained to make room for a pending pod, and stay.
    pub cleared: Vec<usize>,
    /// Those, and the nodes that are out of service and can be given back.
    pub in_any_case: Vec<usize>,
    /// The plan that drains no others.
    least: Passed,
    /// The nodes that may go.
    closable: Vec<usize>,
    /// For each node, that of its hardest pod.
    difficulties: Vec<f64>,
    steps_max: u64,
}

impl<'a> Search<'a> {
    pub fn new(trials: Trials<'a>) -> Self {
        let scheduler = trials.scheduler;
        let all = 0..scheduler.nodes.len();
        let hardest = |node: usize| {
            scheduler.nodes[node].evictable.iter().map(|&pod| scheduler.difficulty(pod)).reduce(f64::max)
        };
        let unbought = all.clone().filter(|&node| scheduler.nodes[node].is_offered).collect();
        Self {
            cleared: Vec::new(),
            in_any_case: Vec::new(),
            least: Passed { script: Script { closed: unbought, cordons_late: false }, evictions: Vec::new() },
            closable: all.clone().filter(|&node| trials.steering.holds[node].is_none()).collect(),
            // The drain of an empty node takes no room, and is done at once.
            difficulties: all.map(|node| hardest(node).unwrap_or(f64::INFINITY)).collect(),
            steps_max: STEPS_PER_EFFORT * trials.steering.wishes.options.effort.level(),
            trials,
        }
    }

    /// That of the nodes which are left.
    pub fn cost(&self, closed: &[usize]) -> u64 {
        let hosts = &self.trials.steering.cluster.hosts;
        let saved = closed.iter().filter(|node| !self.cleared.contains(node)).map(|&node| hosts[node].cost);
        hosts.iter().map(|host| host.cost).sum::<u64>() - saved.sum::<u64>()
    }

    fn is_spent(&self) -> bool {
        self.trials.steps >= self.steps_max || self.trials.is_halted()
    }

    /// What comes before the search proper has some steps even at no effort.
    fn is_half_spent(&self) -> bool {
        self.trials.steps > self.steps_max / 2 + STEPS_PER_EFFORT
    }

    fn is_offered(&self, node: usize) -> bool {
        self.trials.scheduler.nodes[node].is_offered
    }

    /// Chooses nodes to clear for the pending pods that fit none now. Gives those that then do.
    pub fn make_room_for_pending(&mut self) -> Vec<usize> {
        let scheduler = self.trials.scheduler;
        let mut housed = Vec::new();
        for &(pod, _) in scheduler.homeless.iter().take(PENDING_MAX) {
            housed.push(pod);
            if !self.trials.start.clone().takes_once_cleared(&self.cleared, &housed)
                && !self.clear_a_node_for(&housed)
            {
                housed.pop();
            }
        }
        housed
    }

    fn clear_a_node_for(&mut self, pods: &[usize]) -> bool {
        let scheduler = self.trials.scheduler;
        let last = &scheduler.pods[pods[pods.len() - 1]];
        let is_large_enough = |node: usize| {
            last.amounts.iter().zip(&scheduler.nodes[node].allocatable).all(|(amount, all)| amount <= all)
        };
        let mut nodes = self.closable.clone();
        nodes.retain(|&node| !self.is_offered(node) && is_large_enough(node));
        nodes.sort_by_key(|&node| scheduler.nodes[node].evictable.len());

        let mut tries = 0;
        for node in nodes {
            if tries == CLEARINGS_MAX || self.is_half_spent() {
                break;
            }
            self.trials.steps += scheduler.pods.len() as u64;
            if !self.trials.start.clone().takes_once_cleared(&[&self.cleared[..], &[node]].concat(), pods) {
                continue;
            }
            tries += 1;
            if self.drain_in_any_case(&[node]) {
                self.cleared.push(node);
                return true;
            }
        }
        false
    }

    /// The pods of a node that is not ready, or is cordoned, will soon need room. So no sound node goes in its place.
    pub fn retire_those_out_of_service(&mut self) {
        let cluster = self.trials.steering.cluster;
        let mut nodes = self.closable.clone();
        nodes.retain(|&node| cluster.nodes[node].is_out_of_service && !self.is_offered(node));
        if nodes.len() > 1 && self.drain_in_any_case(&nodes) {
            return;
        }
        for node in nodes {
            if !self.is_half_spent() {
                self.drain_in_any_case(&[node]);
            }
        }
    }

    /// Tells whether `nodes` can be.
    fn drain_in_any_case(&mut self, nodes: &[usize]) -> bool {
        let Ok(passed) = self.trials.attempt(self.closing(&self.least.script, nodes), Rigour::Confirm) else {
            return false;
        };
        self.least = passed;
        self.in_any_case.extend(nodes);
        self.closable.retain(|node| !nodes.contains(node));
        true
    }

    /// `script` with `nodes` too. The hardest pods go first, while there is most room.
    fn closing(&self, script: &Script, nodes: &[usize]) -> Script {
        let mut script = script.clone();
        for &node in nodes {
            let is_easier = |&other: &usize| self.difficulties[other] < self.difficulties[node];
            let after_the_harder =
                script.closed.iter().rposition(|other| !is_easier(other)).map_or(0, |at| at + 1);
            script.closed.insert(after_the_harder, node);
        }
        script
    }

    /// `steered` has the nodes that the engine would close. It stops at the cost of `enough`.
    pub fn run(&mut self, steered: &[usize], enough: u64) -> Passed {
        let others = Vec::from_iter(steered.iter().copied().filter(|node| !self.in_any_case.contains(node)));
        let certain = Script { closed: self.in_any_case.clone(), cordons_late: false };
        let by_difficulty = self.closing(&certain, &others);
        let mut best = self.least.clone();
        // Even where nothing costs anything, what can go does.
        if let Some(passed) = self.repair(by_difficulty, self.cost(&best.script.closed) + 1) {
            best = passed;
        }
        if self.cost(&best.script.closed) > enough && !self.is_spent() {
            self.improve(
                &mut best,
                Script { closed: [&self.in_any_case[..], &others].concat(), cordons_late: false },
            );
        }
        if self.closable.iter().any(|&node| self.is_offered(node)) {
            self.steps_max *= STEPS_FOR_BUYING;
            for _ in 0..TOP_UPS {
                if let Some(script) = self.top_up(self.closing(&certain, &others)) {
                    self.improve(&mut best, script);
                }
            }
            for cpu_weight in CPU_WEIGHTS {
                let with_all_bought = self.grow(certain.clone(), &[], cpu_weight);
                self.improve(&mut best, with_all_bought);
            }
        }
        let best = self.wander(best, enough);
        self.within_nodes_max(best)
    }

    /// Of more nodes than may go, the dearest do, and among equals those with the fewest pods.
    fn within_nodes_max(&mut self, best: Passed) -> Passed {
        let Some(most) = self.trials.steering.wishes.nodes_max else { return best };
        let cluster = self.trials.steering.cluster;
        let mut in_service = best.script.closed.clone();
        in_service.retain(|&node| !cluster.nodes[node].is_out_of_service);
        let pods = |node: usize| self.trials.scheduler.nodes[node].evictable.len();
        in_service.sort_by_key(|&node| (std::cmp::Reverse(cluster.hosts[node].cost), pods(node)));
        let staying = in_service.split_off(most.min(in_service.len()));
        self.cleared.retain(|node| !staying.contains(node));
        self.in_any_case.retain(|node| !staying.contains(node));
        let mut script = best.script;
        script.closed.retain(|node| !staying.contains(node));
        self.repair(script, u64::MAX).unwrap_or_default()
    }

    /// Buys nodes at random until `script` passes, and then closes what it can.
    fn top_up(&mut self, mut script: Script) -> Option<Script> {
        let mut unbought = script.closed.clone();
        unbought.retain(|&node| self.is_offered(node));
        self.trials.rng.shuffle(&mut unbought);
        for (count, node) in unbought.iter().enumerate() {
            if self.is_spent() {
                break;
            }
            script.closed.retain(|other| other != node);
            if let Ok(passed) = self.trials.attempt(script.clone(), Rigour::Screen) {
                let cpu_weight = self.trials.rng.f64();
                return Some(self.grow(passed.script, &unbought[count..=count], cpu_weight));
            }
        }
        None
    }

    /// Tells whether `script`, once repaired, has taken the place of `best`.
    fn improve(&mut self, best: &mut Passed, script: Script) -> bool {
        self.repair(script, self.cost(&best.script.closed)).map(|passed| *best = passed).is_some()
    }

    /// Keeps nodes until the rest passes. None once it would cost `too_much`.
    fn repair(&mut self, mut script: Script, too_much: u64) -> Option<Passed> {
        let mut margin = script.closed.len() / FEW_NODES;
        while self.cost(&script.closed) < too_much {
            let stalls = match self.trials.attempt(script.clone(), Rigour::Confirm) {
                Ok(passed) => return Some(passed),
                Err(stalls) => stalls,
            };
            let may_stay = |node: &usize| !self.in_any_case.contains(node);
            let mut kept = Vec::from_iter(stalls.iter().map(|stall| stall.node).filter(may_stay));
            // Where a trial takes seconds it keeps ever more nodes beside those, so that few trials will do.
            margin *= 2;
            let last =
                script.drains(self.trials.scheduler).filter(may_stay).collect::<Vec<_>>().into_iter().rev();
            kept.extend(last.take(if kept.is_empty() { margin.max(1) } else { margin }));
            if kept.is_empty() {
                return None;
            }
            kept.sort_unstable();
            script.closed.retain(|node| kept.binary_search(node).is_err());
        }
        None
    }

    /// Closes all that it can, from the node that offers least for its cost. Those that are `spared` come last.
    fn grow(&mut self, mut script: Script, spared: &[usize], cpu_weight: f64) -> Script {
        let scheduler = self.trials.scheduler;
        let hosts = &self.trials.steering.cluster.hosts;
        let demand = self.trials.demand();
        let closed = hashbrown::HashSet::<usize>::from_iter(script.closed.iter().copied());
        // After the first plans, chance makes each round try other nodes first.
        let chance = if spared.is_empty() { 0.01 } else { 0.3 };
        let mut ranked = Vec::new();
        for &node in self.closable.iter().filter(|&node| !closed.contains(node) && hosts[*node].cost > 0) {
            let share = |at: usize| scheduler.nodes[node].allocatable[at] as f64 / demand[at];
            let worth = (cpu_weight * share(0) + (1.0 - cpu_weight) * share(1)) / hosts[node].cost as f64;
            ranked.push((spared.contains(&node), worth * (1.0 + chance * self.trials.rng.f64()), node));
        }
        ranked.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));

        let order = Vec::from_iter(ranked.into_iter().map(|(.., node)| node));
        let mut rest = &order[..];
        let mut batch = 1;
        while !rest.is_empty() && !self.is_spent() {
            let (next, after) = rest.split_at(batch.min(rest.len()));
            match self.trials.attempt(self.closing(&script, next), Rigour::Screen) {
                Ok(passed) => {
                    script = passed.script;
                    rest = after;
                    batch *= 2;
                }
                Err(_) if next.len() == 1 => rest = after,
                Err(_) => batch = next.len() / 2,
            }
        }
        script
    }

    fn wander(&mut self, mut best: Passed, enough: u64) -> Passed {
        let mut current = best.script.clone();
        let mut failures = 0;
        while self.cost(&best.script.closed) > enough
            && failures < PATIENCE_PER_NODE * self.closable.len()
            && !self.is_spent()
        {
            let mut opened = current.closed.clone();
            opened.retain(|node| !self.in_any_case.contains(node));
            self.trials.rng.shuffle(&mut opened);
            // Most nodes that were given up are dearer than those to buy.
            if self.trials.rng.usize(..=OPENED_MAX) > 0 {
                opened.sort_by_key(|&node| !self.is_offered(node));
            }
            opened.truncate(self.trials.rng.usize(1..=OPENED_MAX));
            let mut script = current.clone();
            script.closed.retain(|node| !opened.contains(node));

            let cpu_weight = self.trials.rng.f64();
            let script = self.grow(script, &opened, cpu_weight);
            failures += 1;
            if self.cost(&script.closed) < self.cost(&best.script.closed) {
                if self.improve(&mut best, script) {
                    current = best.script.clone();
                    failures = 0;
                }
            } else if self.cost(&script.closed) as f64 <= DETOUR_MAX * self.cost(&best.script.closed) as f64 {
                current = script;
            }
        }
        best
    }
}
