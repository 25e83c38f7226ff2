//! The settings that can change.

use std::sync::Arc;

use super::{Goal, IN_FLIGHT_DEFAULT, IN_FLIGHT_PER_HOST_DEFAULT, Overcommit, Settings};
use crate::packing::MoveBudget;

/// The [`Settings`] that a living store can change.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Configuration {
    /// ε.
    pub epsilon_millionths: u64,
    /// The additive term of the bound.
    pub slack: u64,
    /// The most moves of the policy's own accord in one commit.
    pub max_moves: Option<u32>,
    /// The share of every bin that is kept free.
    pub headroom_millionths: u32,
    /// Whether each move is begun by the store and ended by its controller.
    pub confirms: bool,
    /// The most moves that are then in flight at once, up to 10,000.
    pub max_in_flight: u32,
    /// The most of those that are from or to any one host.
    pub max_in_flight_per_host: u32,
    /// The place of the resource that makes a move dear.
    pub move_cost: u32,
    /// The moves that savings may make for each item that comes, goes or is resized.
    pub move_budget: MoveBudget,
    /// What decisions aim at, if that is stated.
    pub goal: Option<Goal>,
    /// The loss that the items must survive: `host`, or a label.
    pub survive: Option<Arc<str>>,
    /// The multiple of its capacity that each host offers.
    pub overcommit: Overcommit,
}

impl Configuration {
    /// Whether it has a setting that 0.2 lacked.
    pub(crate) fn needs_a_fleet(&self) -> bool {
        self.headroom_millionths > 0 || self.has_moving_settings() || self.is_beyond_format_3()
    }

    /// Whether it has a setting that 0.3 lacked.
    pub(crate) fn is_beyond_format_3(&self) -> bool {
        let is_about_moves =
            self.stated_in_flight_per_host().is_some() || self.move_budget != MoveBudget::Usual;
        let is_about_hosts = self.goal.is_some() || self.survive.is_some() || self.overcommit.is_set();
        is_about_moves || is_about_hosts
    }

    /// None for the default, which is neither stored nor sent.
    pub(crate) fn stated_in_flight_per_host(&self) -> Option<u32> {
        Some(self.max_in_flight_per_host).filter(|&most| most != IN_FLIGHT_PER_HOST_DEFAULT)
    }

    pub(crate) fn has_moving_settings(&self) -> bool {
        (self.confirms, self.max_in_flight, self.move_cost) != (false, IN_FLIGHT_DEFAULT, 0)
    }
}

impl Default for Configuration {
    /// That of new [`Settings`].
    fn default() -> Self {
        Settings::default().configuration()
    }
}

impl Settings {
    pub(crate) fn configured(self, new: Configuration) -> Self {
        Self {
            epsilon_millionths: new.epsilon_millionths,
            slack: new.slack,
            max_moves: new.max_moves,
            headroom_millionths: new.headroom_millionths,
            confirms: new.confirms,
            max_in_flight: new.max_in_flight,
            max_in_flight_per_host: new.max_in_flight_per_host,
            move_cost: new.move_cost,
            move_budget: new.move_budget,
            goal: new.goal,
            survive: new.survive,
            overcommit: new.overcommit,
            ..self
        }
    }

    pub(crate) fn configuration(&self) -> Configuration {
        Configuration {
            epsilon_millionths: self.epsilon_millionths,
            slack: self.slack,
            max_moves: self.max_moves,
            headroom_millionths: self.headroom_millionths,
            confirms: self.confirms,
            max_in_flight: self.max_in_flight,
            max_in_flight_per_host: self.max_in_flight_per_host,
            move_cost: self.move_cost,
            move_budget: self.move_budget,
            goal: self.goal,
            survive: self.survive.clone(),
            overcommit: self.overcommit.clone(),
        }
    }
}
