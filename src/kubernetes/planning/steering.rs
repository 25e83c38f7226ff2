//! A cluster as a fleet for the engine: its best plan if each pod could be sent to its node, and a bound on any plan.

use std::collections::BTreeMap;

use hashbrown::HashMap;

use crate::{
    kubernetes::{
        cluster::Cluster, needs::YES, offers::NodeType, questions::without_answer, requests::ASSUMED,
        scheduler::Eviction, spread::is_of_a_spread,
    },
    packing::{Host, Refusal, Settings, Traits},
    policy::{Fleet, Item, Kept, RepackOptions},
    solver::Halt,
};

/// What the user asks of a plan.
#[derive(Clone)]
pub(crate) struct Wishes {
    /// They have no headroom. A node that uses its own now may stay as it is, which no fleet allows.
    pub settings: Settings,
    pub headroom_millionths: u32,
    pub options: RepackOptions,
    /// All that may be bought.
    pub types: Vec<NodeType>,
    /// Whether `apply` carries it out, which evicts pod by pod and can change its mind.
    pub is_one_by_one: bool,
    /// The most nodes in service to give back.
    pub nodes_max: Option<usize>,
}

impl Wishes {
    /// For a plan that is printed, and buys nothing.
    pub fn new(settings: Settings, headroom_millionths: u32, options: RepackOptions) -> Self {
        Self {
            settings,
            headroom_millionths,
            options,
            types: Vec::new(),
            is_one_by_one: false,
            nodes_max: None,
        }
    }
}

/// The engine's plan.
pub(super) struct Steered {
    /// The nodes that end empty and may go, in the order of their drains.
    pub closed: Vec<usize>,
    /// The node of each pod that moves.
    pub targets: HashMap<usize, usize>,
    pub kept: HashMap<usize, Kept>,
}

pub(super) struct Steering<'a> {
    pub cluster: &'a Cluster,
    pub wishes: &'a Wishes,
    /// For each node, why it cannot go, and the item that is the cause.
    pub holds: Vec<Option<(String, Option<usize>)>>,
    /// For each item, the node that it is on.
    pub homes: Vec<usize>,
    places: HashMap<&'a str, usize>,
}

impl<'a> Steering<'a> {
    pub fn new(cluster: &'a Cluster, wishes: &'a Wishes) -> Self {
        let places: HashMap<&str, usize> = cluster.hosts.iter().map(|host| &*host.name).zip(0..).collect();
        let homes =
            Vec::from_iter(cluster.items.iter().map(|item| places[item.host.as_deref().unwrap_or_default()]));
        let mut holds =
            Vec::from_iter(cluster.nodes.iter().map(|node| Some((node.kept_because.clone()?, None))));
        for (item, pin) in &cluster.pins {
            let key = cluster.items[*item].key.as_deref().unwrap_or_default();
            holds[homes[*item]].get_or_insert_with(|| (format!("{key} {pin}"), Some(*item)));
        }
        Self { cluster, wishes, holds, homes, places }
    }

    /// The items as a plan counts them.
    fn items(&self) -> Vec<Item> {
        let mut items = self.cluster.items.clone();
        for (item, _) in
            items.iter_mut().zip(&self.cluster.origins).filter(|(_, origin)| origin.is_unmeasured)
        {
            item.sizes = [&ASSUMED[..], &item.all_sizes()[2..]].concat()[..].into();
        }
        items
    }

    fn loads(&self, items: &[Item]) -> Vec<Vec<u64>> {
        let mut loads = vec![vec![0u64; self.cluster.resources.len()]; self.cluster.hosts.len()];
        for (item, &home) in items.iter().zip(&self.homes) {
            for (load, &size) in loads[home].iter_mut().zip(item.all_sizes()) {
                *load = load.saturating_add(size);
            }
        }
        loads
    }

    fn within_headroom(&self, capacity: u64) -> u64 {
        (u128::from(capacity) * u128::from(1_000_000 - self.wishes.headroom_millionths) / 1_000_000) as u64
    }

    /// Each offers what its headroom leaves, or what `items` take of it now if that is more. A node that cannot go is paid
    /// for in any case. To the engine it is free, which also raises the bound.
    fn hosts(&self, items: &[Item]) -> Vec<Host> {
        let mut hosts = self.cluster.hosts.clone();
        for ((host, load), hold) in hosts.iter_mut().zip(self.loads(items)).zip(&self.holds) {
            for (capacity, load) in host.capacity.iter_mut().zip(load) {
                *capacity = self.within_headroom(*capacity).max(load.min(crate::packing::PART_MAX));
            }
            host.cost *= u64::from(hold.is_none());
        }
        hosts
    }

    /// What each node may still take of each resource.
    pub fn spare(&self) -> Vec<Vec<i64>> {
        let items = self.items();
        let spare = |(host, load): (&Host, Vec<u64>)| {
            host.capacity
                .iter()
                .zip(load)
                .map(|(&capacity, load)| self.within_headroom(capacity).saturating_sub(load) as i64)
                .collect()
        };
        self.cluster.hosts.iter().zip(self.loads(&items)).map(spare).collect()
    }

    /// The nodes that are drained `in_any_case` cost more than any other, so that the engine empties them first.
    pub fn steer(
        &self,
        in_any_case: &[usize],
        options: RepackOptions,
        halt: &Halt,
    ) -> Result<Steered, Refusal> {
        let items = self.items();
        let mut hosts = self.hosts(&items);
        let dearest = hosts.iter().map(|host| host.cost).fold(1, u64::max);
        for &node in in_any_case {
            hosts[node].cost = 4 * dearest;
        }
        let fleet =
            Fleet::new(self.wishes.settings.clone()).with_hosts(hosts).with_rules(self.cluster.rules.clone());
        let plan = fleet.plan_drains(&items, options, halt)?;

        let kept: HashMap<usize, Kept> =
            plan.kept.into_iter().map(|kept| (self.places[&*kept.host], kept)).collect();
        let turns: HashMap<usize, usize> =
            plan.freed.iter().map(|name| self.places[&**name]).zip(1..).collect();
        let mut closed = Vec::from_iter(
            (0..self.holds.len()).filter(|node| self.holds[*node].is_none() && !kept.contains_key(node)),
        );
        closed.sort_by_key(|node| turns.get(node));
        let targets = plan.transfers.iter().filter_map(|step| {
            Some((self.cluster.origins[step.item.0 as usize - 1].pod, self.places[step.to_host.as_deref()?]))
        });
        Ok(Steered { closed, targets: targets.collect(), kept })
    }

    /// How many pods the loss of the weakest node or domain would leave without room, after `evictions` and once the
    /// nodes that are `gone` are.
    pub fn at_risk(&self, gone: &[usize], evictions: &[Eviction], halt: &Halt) -> Result<u64, Refusal> {
        let mut items = self.items();
        let mut hosts = self.hosts(&items);
        // The engine counts on an empty host only if that is free.
        for host in &mut hosts {
            host.cost = 0;
        }
        for &node in gone {
            hosts[node].cost = 1;
        }
        let targets: HashMap<usize, usize> =
            evictions.iter().map(|eviction| (eviction.pod, eviction.to)).collect();
        for (item, origin) in items.iter_mut().zip(&self.cluster.origins) {
            if let Some(&node) = targets.get(&origin.pod) {
                item.host = Some(hosts[node].name.clone());
            }
        }
        Fleet::new(self.wishes.settings.clone())
            .with_hosts(hosts)
            .with_rules(self.cluster.rules.clone())
            .at_risk(&items, halt)
    }

    /// No placement costs less. So it heeds nothing that is stricter than the scheduler, and may buy any number of each type.
    pub fn lower_bound(&self, halt: &Halt) -> Result<u64, Refusal> {
        let buys = !self.wishes.types.is_empty();
        let mut relaxed = HashMap::new();
        let mut items = self.cluster.items.clone();
        for item in &mut items {
            let certain =
                |texts: &[String]| texts.iter().filter(|text| !is_of_a_spread(text)).cloned().collect();
            let traits = relaxed
                .entry(item.traits.clone())
                .or_insert_with_key(|traits| Traits::new(certain(traits.tags()), certain(traits.needs())));
            item.traits = traits.clone();
        }
        let mut rules = self.cluster.rules.clone();
        // A type stands for its nodes in all zones.
        rules.retain(|rule| !(rule.soft || is_of_a_spread(&rule.tag) || (buys && rule.per.is_some())));

        let mut hosts = self.hosts(&items);
        let kinds = self.kinds(relaxed.values());
        let mut nodes = self.cluster.nodes.iter();
        hosts.retain(|_| nodes.next().is_some_and(|node| !node.is_offered));
        hosts.extend(kinds);
        let settings = self.wishes.settings.clone().with_survive("none");
        let costs = Fleet::new(settings).with_hosts(hosts).with_rules(rules).least_cost(&items, halt)?;

        let held = self.cluster.hosts.iter().zip(&self.holds).filter(|(_, hold)| hold.is_some());
        let in_finest = u128::from(costs.lower_bound) * 10u128.pow(self.cluster.hosts[0].cost_decimals);
        Ok((in_finest / 10u128.pow(costs.decimals)) as u64 + held.map(|(host, _)| host.cost).sum::<u64>())
    }

    /// A kind of host for each type that no other beats. It meets each need that a node of some type or zone may meet.
    fn kinds<'t>(&self, traits: impl Iterator<Item = &'t Traits>) -> Vec<Host> {
        let offered =
            || self.cluster.hosts.iter().zip(&self.cluster.nodes).filter(|(_, node)| node.is_offered);
        let Some((sample, its_node)) = offered().next() else { return Vec::new() };
        let answers = offered().flat_map(|(host, _)| &host.labels).filter(|(_, value)| *value == YES);
        let mut labels: BTreeMap<String, String> =
            answers.map(|(label, _)| (label.clone(), YES.into())).collect();
        let of_types = traits
            .flat_map(Traits::needs)
            .map(|need| without_answer(need))
            .filter(|question| question.contains("instance-"));
        labels.extend(of_types.map(|question| (question.into(), YES.into())));

        let types = &self.wishes.types;
        let price = |each: &NodeType| u128::from(each.cost) * 10u128.pow(18 - each.cost_decimals.min(18));
        let beats = |a: &NodeType, b: &NodeType| {
            price(a) < price(b) && (0..2).all(|at| a.amounts[at] >= b.amounts[at])
        };
        let kind = |each: &NodeType| {
            let mut capacity = sample.capacity.clone();
            for (at, amount) in each.amounts.into_iter().enumerate() {
                let of_daemons = its_node.allocatable[at] - sample.capacity[at];
                capacity[at] = self.within_headroom((amount as u64).saturating_sub(of_daemons));
            }
            let host = Host::new(format!("{}~", each.name), capacity)
                .with_count(None)
                .with_cost(each.cost, each.cost_decimals);
            Host { labels: labels.clone(), ..host }
        };
        types.iter().filter(|each| !types.iter().any(|other| beats(other, each))).map(kind).collect()
    }
}
