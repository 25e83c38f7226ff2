//! A round from its first plan to its end, and what comes before and after.

use std::time::{Duration, Instant};

use super::{
    news::{ApplyError, News, Operator},
    run::{Agenda, Run, failed},
};
use crate::{
    kubernetes::{
        api::{ApiError, NodeChange, Writer},
        marks::Mark,
    },
    solver::Halt,
};

/// A pod gets 30 seconds between SIGTERM and its end.
const TIDY_PATIENCE: Duration = Duration::from_secs(25);
/// Between rounds, it looks for pending pods this often.
const LOOKS_BETWEEN_ROUNDS: Duration = Duration::from_secs(2);

impl<O: Operator> Run<O> {
    /// Comes before any change. It does nothing if the run has the Lease.
    pub async fn take_the_lease(&mut self) -> Result<(), ApiError> {
        if self.writer.as_ref().is_none_or(Writer::has_lost_the_lease) {
            self.writer = None;
            self.flights.clear();
            self.writer = Some(Writer::new(&self.api, self.limits.timeout, &self.halt).await?);
        }
        Ok(())
    }

    pub async fn release_the_lease(&mut self) {
        if let Some(writer) = self.writer.take() {
            writer.release().await;
        }
    }

    /// However it ends, no node is left cordoned and in use, if the API server answers.
    pub async fn carry_out(&mut self, agenda: &Agenda) -> Result<(), O::Error> {
        let result = self.work_through(agenda).await;
        let because = if self.halt.is_raised() { "the run was interrupted" } else { "it is in use" };
        let tidied = self.tidy(because).await;
        self.agenda = Agenda::default();
        match tidied {
            // The run that has taken over takes care of them.
            Err(held @ ApiError::Held(_)) => return Err(failed(held)),
            Err(error) => return Err(failed(ApplyError::NotTidied(error))),
            Ok(()) => {}
        }
        let recorded = self.operator.record_state(&self.mirror.snapshot).await;
        result.and(recorded)?;
        if let Some(why) = self.outcome.left_pending.take() {
            return Err(failed(ApplyError::LeftPending(why)));
        }
        match std::mem::take(&mut self.outcome.not_handed_over) {
            nodes if nodes.is_empty() => Ok(()),
            nodes => Err(failed(ApplyError::NotHandedOver(nodes))),
        }
    }

    async fn work_through(&mut self, agenda: &Agenda) -> Result<(), O::Error> {
        let api = failed::<O::Error>;
        self.look().await.map_err(api)?;
        self.refusals.clear();
        self.arrivals.clear();
        // Pods that were pending before the round are no reason to guess.
        let waiting = self.mirror.snapshot.pods.values().filter(|pod| pod.is_unschedulable());
        self.unschedulable = waiting.map(|pod| (pod.uid().into(), None)).collect();
        self.operator.record_state(&self.mirror.snapshot).await?;
        self.adopt(agenda).await.map_err(api)?;

        // What is true at the end may allow more than the first plan could count on.
        let mut may_find_more = !self.agenda.turns.is_empty();
        while !self.agenda.turns.is_empty() || !self.flights.is_empty() || self.must_plan || may_find_more {
            self.look().await.map_err(api)?;
            self.notice_others().await.map_err(api)?;
            let any_landed = self.follow_flights().await?;
            self.make_room_for_pending().await.map_err(api)?;
            let any_finished = !self.must_plan && self.finish_empty_nodes().await?;
            if any_finished || any_landed {
                self.operator.record_state(&self.mirror.snapshot).await?;
            }
            // That may have taken long.
            if any_finished {
                continue;
            }
            if self.agenda.turns.is_empty() && self.flights.is_empty() {
                self.must_plan |= std::mem::take(&mut may_find_more) && self.nodes_left() != Some(0);
            }
            if !self.must_plan {
                self.evict_some().await?;
            } else if self.flights.is_empty() {
                self.plan_again().await?;
            }
        }
        Ok(())
    }

    /// Uncordons each marked node that is unfinished or in use. It asks the API server, and heeds no interrupt.
    async fn tidy(&mut self, because: &str) -> Result<(), ApiError> {
        self.set_patience(TIDY_PATIENCE, Halt::default());
        let result = self.tidy_each(because).await;
        self.set_patience(self.limits.timeout, self.halt.clone());
        self.is_untidy = result.is_err();
        result
    }

    /// A refusal for one node does not keep the others cordoned.
    async fn tidy_each(&mut self, because: &str) -> Result<(), ApiError> {
        let mut result = Ok(());
        for (node, mark) in self.writer().marked_nodes().await? {
            let seen = self.mirror.snapshot.nodes.get(&node);
            let was_uncordoned = seen.is_some_and(|node| !node.spec.unschedulable);
            let is_in_use = mark == Mark::Empty && self.mirror.snapshot.pods_on(&node).next().is_some();
            let tidied = if mark == Mark::Draining || is_in_use {
                self.uncordon(&node, because).await
            } else if was_uncordoned {
                // This takes the mark off, unless the mirror is wrong.
                self.change_node(&node, NodeChange::Remark(mark)).await.map(drop)
            } else {
                Ok(())
            };
            if matches!(tidied, Err(ApiError::Away(_) | ApiError::Held(_))) {
                return tidied;
            }
            result = result.and(tidied);
        }
        result
    }

    fn set_patience(&mut self, limit: Duration, halt: Halt) {
        if let Some(writer) = &mut self.writer {
            writer.limit = limit;
            writer.halt = halt;
        }
    }

    /// Uncordons every node that packlog has cordoned, and tells how many had its mark.
    pub async fn undo(&mut self) -> Result<usize, ApiError> {
        let marked = self.writer().marked_nodes().await?;
        for (node, _) in &marked {
            self.uncordon(node, "--undo").await?;
        }
        Ok(marked.len())
    }

    /// Waits for the next round. Meanwhile it uncordons empty nodes for pods that need them.
    pub async fn rest(&mut self, time: Duration) -> Result<(), ApiError> {
        let began = Instant::now();
        let mut next_look = began;
        while began.elapsed() < time {
            self.look().await?;
            if Instant::now() >= next_look
                && self.writer.as_ref().is_some_and(|writer| !writer.has_lost_the_lease())
            {
                if self.is_untidy {
                    self.tidy("it is in use").await?;
                }
                self.make_room_for_pending().await?;
                next_look = Instant::now() + LOOKS_BETWEEN_ROUNDS;
            }
        }
        Ok(())
    }

    /// Whether a successor of an earlier round has still not become Ready. No round begins until it has.
    pub fn is_held_up(&mut self) -> bool {
        let snapshot = &self.mirror.snapshot;
        for flight in &mut self.flights {
            flight.look(snapshot);
        }
        self.flights.retain(|flight| !flight.is_over(snapshot));
        if let Some(flight) = self.flights.first() {
            let because = format!("the successor of {} is still not Ready", flight.pod.key());
            self.operator.hear(&News::Waiting { because });
        }
        !self.flights.is_empty()
    }
}
