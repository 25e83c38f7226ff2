//! A change to a store's settings.

use std::sync::Arc;

use crate::packing::{Configuration, Goal, MoveBudget, Overcommit, Refusal, Settings};

/// New values for some of the settings that can change. The default leaves all as they are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reconfiguration {
    pub(crate) epsilon_millionths: Option<u64>,
    pub(crate) slack: Option<u64>,
    pub(crate) max_moves: Option<Option<u32>>,
    pub(crate) headroom_millionths: Option<u32>,
    pub(crate) confirms: Option<bool>,
    pub(crate) max_in_flight: Option<u32>,
    pub(crate) max_in_flight_per_host: Option<u32>,
    pub(crate) move_cost: Option<u32>,
    pub(crate) move_budget: Option<MoveBudget>,
    pub(crate) goal: Option<Goal>,
    /// `none` lifts it.
    pub(crate) survive: Option<Arc<str>>,
    pub(crate) overcommit: Option<Overcommit>,
}

impl Reconfiguration {
    /// Sets ε.
    #[must_use]
    pub fn with_epsilon_millionths(self, epsilon_millionths: u64) -> Self {
        Self { epsilon_millionths: Some(epsilon_millionths), ..self }
    }

    /// Sets the slack.
    #[must_use]
    pub fn with_slack(self, slack: u64) -> Self {
        Self { slack: Some(slack), ..self }
    }

    /// Sets the limit on moves. None lifts it.
    #[must_use]
    pub fn with_max_moves(self, max_moves: Option<u32>) -> Self {
        Self { max_moves: Some(max_moves), ..self }
    }

    /// Sets the share of every bin that is kept free.
    #[must_use]
    pub fn with_headroom_millionths(self, headroom_millionths: u32) -> Self {
        Self { headroom_millionths: Some(headroom_millionths), ..self }
    }

    /// Sets whether each move is begun by the store and ended by its controller.
    #[must_use]
    pub fn with_confirms(self, confirms: bool) -> Self {
        Self { confirms: Some(confirms), ..self }
    }

    /// Sets the most moves in flight.
    #[must_use]
    pub fn with_max_in_flight(self, max_in_flight: u32) -> Self {
        Self { max_in_flight: Some(max_in_flight), ..self }
    }

    /// Sets the most moves in flight from or to any one host.
    #[must_use]
    pub fn with_max_in_flight_per_host(self, max_in_flight_per_host: u32) -> Self {
        Self { max_in_flight_per_host: Some(max_in_flight_per_host), ..self }
    }

    /// Sets the moves that savings may make for each item that comes, goes or is resized.
    #[must_use]
    pub fn with_move_budget(self, move_budget: MoveBudget) -> Self {
        Self { move_budget: Some(move_budget), ..self }
    }

    /// Sets the place of the resource that makes a move dear.
    #[must_use]
    pub fn with_move_cost(self, move_cost: u32) -> Self {
        Self { move_cost: Some(move_cost), ..self }
    }

    /// Sets what decisions aim at.
    #[must_use]
    pub fn with_goal(self, goal: Goal) -> Self {
        Self { goal: Some(goal), ..self }
    }

    /// As [`Settings::with_survive`].
    #[must_use]
    pub fn with_survive(self, domain: &str) -> Self {
        Self { survive: Some(domain.into()), ..self }
    }

    /// Sets the multiple of its capacity that each host offers.
    #[must_use]
    pub fn with_overcommit(self, overcommit: Overcommit) -> Self {
        Self { overcommit: Some(overcommit), ..self }
    }

    pub(super) fn applied_to(&self, settings: &Settings) -> Result<Configuration, Refusal> {
        if *self == Self::default() {
            return Err(Refusal::invalid("nothing is to be changed; give at least one setting"));
        }
        let configuration = Configuration {
            epsilon_millionths: self.epsilon_millionths.unwrap_or(settings.epsilon_millionths),
            slack: self.slack.unwrap_or(settings.slack),
            max_moves: self.max_moves.unwrap_or(settings.max_moves),
            headroom_millionths: self.headroom_millionths.unwrap_or(settings.headroom_millionths),
            confirms: self.confirms.unwrap_or(settings.confirms),
            max_in_flight: self.max_in_flight.unwrap_or(settings.max_in_flight),
            max_in_flight_per_host: self.max_in_flight_per_host.unwrap_or(settings.max_in_flight_per_host),
            move_cost: self.move_cost.unwrap_or(settings.move_cost),
            move_budget: self.move_budget.unwrap_or(settings.move_budget),
            goal: self.goal.or(settings.goal),
            survive: match &self.survive {
                Some(domain) => settings.clone().with_survive(domain).survive,
                None => settings.survive.clone(),
            },
            overcommit: self.overcommit.as_ref().unwrap_or(&settings.overcommit).clone(),
        };
        settings.clone().configured(configuration.clone()).check().map(|()| configuration)
    }
}
