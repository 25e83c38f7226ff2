//! What the methods ask of the working solution.

use std::collections::BTreeSet;

use super::{
    entries::HostState,
    offerings::{Floats, Offering},
    solution::Solution,
};
use crate::packing::{
    BinId, Domain, Heeds, HostView, ItemId, Obstacle, RESOURCES_MAX, Rivals, Word, each_fits,
};

const NO_LOAD: [u64; RESOURCES_MAX + 1] = [0; _];

impl Solution {
    pub fn place_of(&self, item: ItemId) -> Option<usize> {
        self.item_places.get(&item).copied()
    }

    /// By rising id.
    pub fn all_items(&self) -> Vec<usize> {
        let mut items = Vec::from_iter(self.item_places.iter().map(|(&id, &item)| (id, item)));
        items.sort_unstable();
        items.into_iter().map(|(_, item)| item).collect()
    }

    /// By rising id.
    pub fn placed_items(&self) -> Vec<usize> {
        let mut items = self.all_items();
        items.retain(|&item| self.items[item].host.is_some());
        items
    }

    /// The hosts in use, in no order that may matter.
    pub fn hosts_in_use(&self) -> impl Iterator<Item = (usize, &HostState)> {
        self.hosts.iter().enumerate().filter(|(_, host)| !host.items.is_empty())
    }

    #[inline]
    pub fn offering_of(&self, host: usize) -> &Offering {
        &self.offerings[self.hosts[host].offering]
    }

    #[inline]
    pub fn cost_of(&self, host: usize) -> u64 {
        self.offering_of(host).cost
    }

    #[inline]
    pub fn float_sizes(&self, item: usize) -> Floats {
        self.items[item].demand.amounts.iter().map(|&amount| amount as f32).collect()
    }

    /// Whether it matters to the cost which hosts are taken.
    pub fn is_mixed(&self) -> bool {
        self.has_unlike_shapes || (self.has_unlike_labels && self.totals.needy > 0)
    }

    /// False if it can tell at once that the bins have no [`Shape`](super::Shape).
    pub fn may_be_of_equal_bins(&self) -> bool {
        self.offerings.len() == 1 && self.strained.is_empty() && self.totals.sizeless == 0
    }

    /// False if no item has a lower priority than `item`.
    #[inline]
    pub fn outranks_some(&self, item: usize) -> bool {
        self.totals.priority_floor().is_some_and(|floor| self.items[item].priority() > floor)
    }

    pub fn is_stranded(&self, item: usize) -> bool {
        self.stranded.contains(&self.items[item].id)
    }

    /// The items that were displaced since the last commit, by rising id.
    pub fn displaced(&self) -> Vec<usize> {
        if self.totals.priority_floor().is_none() {
            return Vec::new();
        }
        let mut items = Vec::from_iter(self.shifted_since(Self::START).into_iter().map(|(item, _)| item));
        items.retain(|&item| self.items[item].is_displaced());
        items.sort_unstable_by_key(|&item| self.items[item].id);
        items
    }

    /// Whether any rule or need restricts where items go.
    pub fn has_rules(&self) -> bool {
        !self.rules.is_empty() || self.totals.needy > 0
    }

    /// How many groups are apart, or will be once the planned moves are made.
    pub fn split_groups(&self) -> u64 {
        self.topology.split_groups
    }

    /// Whether a rule counts across hosts.
    pub fn has_domains(&self) -> bool {
        self.rules.scopes().len() > 0
    }

    pub fn has_rules_across_hosts(&self) -> bool {
        self.has_domains() || self.rules.has_groups()
    }

    /// The items with `tag`, if a rule reaches across hosts. They come in no order that may matter.
    pub fn tagged(&self, tag: Word) -> impl Iterator<Item = usize> {
        self.tagged.get(&tag).into_iter().flatten().copied()
    }

    pub fn domain_of(&self, host: usize, label: Word) -> Domain {
        Domain::of(label, self.hosts[host].bin, &self.offering_of(host).row)
    }

    /// Whether what is on one host may keep `item` from another.
    pub fn is_bound_across_hosts(&self, item: usize) -> bool {
        self.has_rules_across_hosts() && !self.items[item].demand.traits.tag_words().is_empty()
    }

    /// Those that the hosts of `offering` are in.
    pub fn domains_of(&self, offering: usize) -> Vec<Word> {
        self.rules.scopes().map(|label| self.offerings[offering].row.value_of(label)).collect()
    }

    /// Whether emptying `host` would save anything, and no item on it is fixed.
    pub fn can_be_given_up(&self, host: usize) -> bool {
        self.hosts[host].fixed == 0 && !self.hosts[host].items.is_empty() && self.cost_of(host) > 0
    }

    /// Those of its items that are new move for nothing.
    pub fn moves_to_empty(&self, host: usize) -> usize {
        self.hosts[host].items.iter().filter(|&&item| self.items[item].home.is_some()).count()
    }

    /// The hosts that may hold what they should not, by rising id. No other does.
    pub fn suspects(&self) -> BTreeSet<BinId> {
        self.strained.iter().chain(self.unsound.iter()).copied().collect()
    }

    /// Whether it holds more than may be filled, or holds anything although it is closed.
    pub fn is_strained(&self, host: usize) -> bool {
        self.hosts[host].is_strained
    }

    pub fn is_a_suspect(&self, host: usize) -> bool {
        self.hosts[host].is_strained || self.unsound.binary_search(&self.hosts[host].bin).is_ok()
    }

    #[inline]
    pub fn view(&self, host: usize) -> HostView<'_> {
        let HostState { offering, ref load, is_closed, .. } = self.hosts[host];
        HostView { load, is_closed, number: Some(host as u64), ..self.vacant_view(offering) }
    }

    /// An empty host of `offering`.
    #[inline]
    pub fn vacant_view(&self, offering: usize) -> HostView<'_> {
        let Offering { row, usable, .. } = &self.offerings[offering];
        HostView {
            row,
            limits: usable,
            load: &NO_LOAD,
            is_closed: false,
            rules: &self.rules,
            topology: &self.topology,
            number: None,
            heeds: Heeds::ALL,
        }
    }

    /// Whether `host` takes an item that is on none.
    #[inline]
    pub fn admit(&self, host: usize, item: usize) -> Result<(), Obstacle> {
        self.ask(self.view(host), self.hosts[host].bin, item)
    }

    #[inline]
    fn ask(&self, view: HostView, bin: BinId, item: usize) -> Result<(), Obstacle> {
        let is_closed = view.is_closed || self.exceptions.shuns(bin, view.row);
        HostView { is_closed, heeds: self.exceptions.heeds_for(item), ..view }.admit(&self.items[item].demand)
    }

    pub fn admit_to_vacant(&self, offering: usize, item: usize) -> Result<(), Obstacle> {
        self.ask(self.vacant_view(offering), self.offerings[offering].row.id, item)
    }

    /// Whether `host` would take `item` if the items on it took no room.
    pub fn admit_but_for_room(&self, host: usize, item: usize) -> Result<(), Obstacle> {
        let view = self.view(host);
        self.ask(HostView { load: &NO_LOAD, limits: &view.row.limits, ..view }, self.hosts[host].bin, item)
    }

    /// Whether `item` could be on `host` if the other items made way: its group is not elsewhere.
    pub fn could_join(&self, host: usize, item: usize) -> bool {
        let is_restricted = self.rules.has_groups() || !self.exceptions.shunned.is_empty();
        let is_kept_off = || matches!(self.admit(host, item), Err(Obstacle::Group { .. } | Obstacle::Closed));
        self.suits(self.hosts[host].offering, item) && !(is_restricted && is_kept_off())
    }

    /// Whether `host` would have room for `item` if `other` left it.
    pub fn has_room_without(&self, host: usize, item: usize, other: usize) -> bool {
        let [arriving, leaving] = [item, other].map(|item| &self.items[item].demand.amounts);
        let view = self.view(host);
        (0..arriving.len()).all(|at| view.load[at] + arriving[at] <= view.limits[at] + leaving[at])
    }

    /// Whether a host of `offering` could take `item`, if other items were out of its way.
    pub fn suits(&self, offering: usize, item: usize) -> bool {
        let demand = &self.items[item].demand;
        let offering = &self.offerings[offering];
        let is_large_enough = each_fits(&demand.amounts, &offering.usable)
            && offering.row.outgrown_by(demand.sizes()).is_none();
        is_large_enough && demand.traits.unmet_need(&offering.row).is_none()
    }

    pub fn some_host_suits(&self, item: usize) -> bool {
        (0..self.offerings.len())
            .any(|offering| self.offerings[offering].count > 0 && self.suits(offering, item))
    }

    /// Whether all open hosts together could take `item` beside the placed ones.
    pub fn all_hosts_have_room_for(&self, item: usize) -> bool {
        let mut dimensions =
            self.totals.load.iter().zip(&self.items[item].demand.amounts).zip(&self.capacity_of_all);
        dimensions.all(|((load, &amount), capacity)| load + u128::from(amount) <= *capacity)
    }

    /// Whether the hosts in use together could take `pool`, whose items are on none.
    pub fn hosts_in_use_have_room_for(&self, pool: &[usize]) -> bool {
        let taken = |at: usize| {
            pool.iter().map(|&item| u128::from(self.items[item].demand.amounts[at])).sum::<u128>()
        };
        (0..self.totals.load.len()).all(|at| self.totals.load[at] + taken(at) <= self.totals.capacity[at])
    }

    /// Whether a kind that is as good and no dearer takes `item`.
    pub fn is_beaten(&self, offering: usize, item: usize) -> bool {
        let is_plain = self.items[item].demand.traits.is_empty();
        self.offerings[offering]
            .beaten_by
            .is_some_and(|other| is_plain || self.admit_to_vacant(other, item).is_ok())
    }

    /// The items whose leaving would help `item` against `obstacle` on `host`, in no order that may matter.
    pub fn rivals(&self, host: usize, item: usize, obstacle: Obstacle) -> Vec<usize> {
        let neighbours = self.hosts[host].items.iter().copied();
        let demand = |other: usize| &self.items[other].demand;
        match self.view(host).rivals(obstacle, demand(item)) {
            None => Vec::new(),
            Some(Rivals::Taking(dimension)) => {
                neighbours.filter(|&other| demand(other).amounts[dimension] > 0).collect()
            }
            Some(Rivals::Tagged { tags, per: Word::NONE }) => {
                let has_one =
                    |&other: &usize| demand(other).traits.tag_words().iter().any(|tag| tags.contains(tag));
                neighbours.filter(has_one).collect()
            }
            Some(Rivals::Tagged { tags, per }) => {
                let domain_of = |host: usize| self.view(host).row.value_of(per);
                let is_near = |&other: &usize| self.items[other].host.map(domain_of) == Some(domain_of(host));
                tags.iter()
                    .filter_map(|tag| self.tagged.get(tag))
                    .flatten()
                    .copied()
                    .filter(is_near)
                    .collect()
            }
        }
    }

    /// Whether a planned move may yet mend `host`, or is what makes it look unsound.
    pub fn awaits_a_move(&self, host: usize) -> bool {
        if self.totals.reservations == 0 {
            return false;
        }
        let is_moving = |&item: &usize| self.items[item].is_leaving || self.items[item].is_a_reservation();
        let items = &self.hosts[host].items;
        let tags = items.iter().flat_map(|&item| self.items[item].demand.traits.tag_words());
        let mut rivals =
            tags.flat_map(|&tag| self.rules.freed_by(tag)).filter_map(|tag| self.tagged.get(&tag)).flatten();
        items.iter().any(is_moving) || rivals.any(is_moving)
    }
}
