//! Which settings a store can have. Each objection names the cause and the remedy.

use super::{Goal, Settings};
use crate::packing::{
    PART_MAX, Policy, Refusal, Resource, check_capacity, check_max_items, check_resources, decimal,
    fleet::is_word,
};

const SLACK_MAX: u64 = 1 << 32;
/// Each commit looks at every move in flight.
const IN_FLIGHT_MAX: u32 = 10_000;
const HEADROOM_MAX: u32 = 900_000;
/// A thousandfold. More is a slip, such as a percentage for a multiple.
const OVERCOMMIT_MAX: u32 = 1_000_000;

impl Settings {
    /// Themselves, if a store can have them.
    pub(crate) fn checked(self) -> Result<Self, Refusal> {
        self.check()?;
        Ok(self)
    }

    pub(crate) fn check(&self) -> Result<(), Refusal> {
        self.check_bins()?;
        let objection = self
            .objection_to_its_bins()
            .or_else(|| self.objection_of_the_paper_policy())
            .or_else(|| self.objection_of_a_capacity());
        match objection.map(String::from).or_else(|| self.objection_to_a_range()) {
            Some(objection) => Err(Refusal::invalid(objection)),
            None => Ok(()),
        }
    }

    /// Checks each resource by itself, and the cap on items.
    fn check_bins(&self) -> Result<(), Refusal> {
        if let Some(name) = &self.resource_name {
            if !self.has_hosts || !self.resources.is_empty() {
                return Err(Refusal::invalid(
                    "only a store with hosts and one resource names it; leave the name out",
                ));
            }
            check_resources(&[Resource::new(&**name, 1)])?;
        }
        let most = |capacity| if self.has_hosts && capacity == 0 { PART_MAX } else { capacity };
        if self.resources.is_empty() {
            check_capacity(most(self.capacity))?;
        } else {
            let bounded = |each: &Resource| Resource { capacity: most(each.capacity), ..each.clone() };
            check_resources(&Vec::from_iter(self.resources.iter().map(bounded)))?;
        }
        self.max_items.map_or(Ok(()), |cap| check_max_items(cap.into()))
    }

    fn objection_to_its_bins(&self) -> Option<&'static str> {
        let describes_a_single_resource = self.capacity > 0 || self.decimals > 0 || self.unit.is_some();
        let has_a_capacity = self.capacity > 0 || self.resources.iter().any(|resource| resource.capacity > 0);
        let limits_each_bin = has_a_capacity || self.max_items.is_some();
        if self.resources.len() == 1 || (!self.resources.is_empty() && describes_a_single_resource) {
            Some(
                "several resources each have their own capacity, decimals and unit; leave the single ones out",
            )
        } else if self.has_hosts && limits_each_bin {
            Some("each host has its own capacity and cap on items; leave those of the store out")
        } else {
            None
        }
    }

    fn objection_of_the_paper_policy(&self) -> Option<&'static str> {
        if self.policy == Policy::Certified {
            None
        } else if self.max_items.is_some() || !self.resources.is_empty() {
            Some("the paper policy has one resource and no cap on items; use the certified policy")
        } else if self.has_hosts || self.configuration().needs_a_fleet() {
            Some(
                "the paper policy has no hosts, no headroom and no settings for moves; use the certified policy",
            )
        } else if self.clone().with_derived_slack().slack != self.slack {
            Some("the paper policy derives its slack from epsilon; leave slack out")
        } else if self.max_moves.is_some() {
            Some("the paper policy repacks everything at once; leave max_moves out")
        } else {
            None
        }
    }

    /// With a capacity there is always another bin, and some settings then mean nothing.
    fn objection_of_a_capacity(&self) -> Option<&'static str> {
        if self.has_hosts {
            None
        } else if self.goal == Some(Goal::Even) {
            Some(
                "--goal even spreads the items over all hosts, and --capacity gives any number of bins; use --hosts",
            )
        } else if self.survive.is_some() {
            Some(
                "--survive keeps room on the hosts that there are, and --capacity gives any number of bins; use --hosts",
            )
        } else if self.overcommit.is_set() {
            Some(
                "--overcommit is for hosts, and --capacity is what a bin offers already; raise that, or use --hosts",
            )
        } else {
            None
        }
    }

    fn objection_to_a_range(&self) -> Option<String> {
        let objection = if !(1..=IN_FLIGHT_MAX).contains(&self.max_in_flight) {
            format!("max_in_flight is {}; use from 1 to {IN_FLIGHT_MAX}", self.max_in_flight)
        } else if !(1..=IN_FLIGHT_MAX).contains(&self.max_in_flight_per_host) {
            format!(
                "max_in_flight_per_host is {}; use from 1 to {IN_FLIGHT_MAX}",
                self.max_in_flight_per_host
            )
        } else if self.move_cost as usize >= self.resources.len().max(1) {
            "move_cost is no resource of the store; give the place of one, from 0".into()
        } else if self.overcommit.is_set()
            && self.overcommit.thousandths().len() != self.resources.len().max(1)
        {
            "the overcommit does not suit the resources; give a multiple for each".into()
        } else if !self.overcommit.thousandths().iter().all(|each| (1..=OVERCOMMIT_MAX).contains(each)) {
            "an overcommit is out of range; use a multiple from 0.001 to 1000".into()
        } else if self.survive.as_deref().is_some_and(|label| !is_word(label) || label == "none") {
            "the loss to survive is unusable; give host, or a label of the hosts".into()
        } else if self.headroom_millionths > HEADROOM_MAX {
            "the headroom is above 90%; use less".into()
        } else if self.decimals > decimal::DECIMALS_MAX {
            format!("decimals is {}; use at most {}", self.decimals, decimal::DECIMALS_MAX)
        } else if !self.epsilon_in_range() {
            format!("epsilon is {}; use a value from 0.001 to 1", self.epsilon_text())
        } else if !(1..=SLACK_MAX).contains(&self.slack) {
            format!("slack is {}; use a value from 1 to 2^32", self.slack)
        } else {
            return None;
        };
        Some(objection)
    }
}
