//! What the run does about what it sees: successors, pods that are pending, and nodes that are empty.

use std::time::{Duration, Instant};

use super::{
    flights::{Arrival, Flight, PENDING_PATIENCE, Progress},
    news::{ApplyError, News, Operator},
    outlook::Outlook,
    run::{Run, Turn, failed},
};
use crate::kubernetes::{
    api::{ApiError, NodeChange},
    marks::Mark,
    objects::Object,
};

fn why_pending(pod: &Object) -> String {
    let verdict =
        pod.status.conditions.unschedulable.as_deref().unwrap_or("the scheduler has not looked at it");
    // The rest is about preemption.
    let verdict = verdict.split(". ").next().unwrap_or_default();
    format!("{} stays pending: {verdict}", pod.key())
}

impl<O: Operator> Run<O> {
    /// Tells whether a successor has landed.
    pub(super) async fn follow_flights(&mut self) -> Result<bool, O::Error> {
        self.settle_doubts().await?;
        self.notice_relapses();
        let mut any_landed = false;
        for at in (0..self.flights.len()).rev() {
            any_landed |= self.note_landing(at).await.map_err(failed::<O::Error>)?;
            if self.follow_flight(at).await? {
                self.flights.remove(at);
            }
        }
        Ok(any_landed)
    }

    async fn settle_doubts(&mut self) -> Result<(), O::Error> {
        /// An API server gives a request a minute.
        const DOUBTED_FOR: Duration = Duration::from_secs(60);
        for doubt in std::mem::take(&mut self.doubts) {
            let snapshot = &self.mirror.snapshot;
            if doubt.has_left(snapshot)
                || snapshot.pods.get(&doubt.pod.key()).is_some_and(|pod| pod.is_ending())
            {
                self.begin_flight(doubt).await?;
            } else if doubt.began.elapsed() < DOUBTED_FOR {
                self.doubts.push(doubt);
            }
        }
        Ok(())
    }

    /// A successor that soon ceases to be Ready is in flight again, and no other pod goes until it is.
    fn notice_relapses(&mut self) {
        let snapshot = &self.mirror.snapshot;
        self.arrivals.retain(|arrival| arrival.is_still_watched(snapshot));
        for arrival in self.arrivals.extract_if(.., |arrival| arrival.has_relapsed(&self.mirror.snapshot)) {
            let flight = arrival.into_relapse();
            self.operator.hear(&News::Waiting {
                because: format!("the successor of {} is no longer Ready", flight.pod.key()),
            });
            self.flights.push(flight);
            self.outcome.readied = 0;
        }
    }

    async fn note_landing(&mut self, at: usize) -> Result<bool, ApiError> {
        let flight = &mut self.flights[at];
        let Some(successor) = flight.look(&self.mirror.snapshot) else { return Ok(false) };
        let node = successor.spec.node_name.to_string();
        let successor = successor.key();
        self.operator.hear(&News::Landed {
            pod: flight.pod.key(),
            successor: successor.clone(),
            node: node.clone(),
        });
        match self.agenda.turns.iter().find(|turn| turn.node == node) {
            Some(turn) if turn.is_cordoned => {
                self.give_up(&node, &format!("{successor} came to it despite the cordon")).await?
            }
            Some(_) => {}
            None => self.sparing.keep_for_the_round(&node, format!("{successor} has just come to it")),
        }
        Ok(true)
    }

    /// Tells whether it is over.
    async fn follow_flight(&mut self, at: usize) -> Result<bool, ApplyError> {
        let flight = &self.flights[at];
        let snapshot = &self.mirror.snapshot;
        let seconds = self.limits.timeout.as_secs();
        let is_overdue = flight.began.elapsed() > self.limits.timeout;
        let trouble = match flight.progress(snapshot) {
            Progress::Ready(successor) => {
                self.outcome.readied += 1;
                self.operator.hear(&News::Ready { successor: successor.key() });
                self.arrivals.extend(flight.pod.is_ready().then(|| Arrival::new(flight.clone(), successor)));
                return Ok(true);
            }
            _ if flight.is_over(snapshot) => return Ok(true),
            Progress::Starting(successor) => format!("{} is not Ready after {seconds} s", successor.key()),
            _ if is_overdue && !flight.has_left(snapshot) => {
                let because = format!("{} is still ending after {seconds} s", flight.pod.key());
                let node = flight.from().to_owned();
                self.go_on_without(at, &because);
                self.give_up(&node, &because).await?;
                return Ok(true);
            }
            Progress::Awaited | Progress::Needless => {
                format!("{} has no successor after {seconds} s", flight.pod.key())
            }
            Progress::Pending(successor) => {
                let patience = PENDING_PATIENCE.min(self.limits.timeout / 3);
                if flight.homeless_since.is_some_and(|since| since.elapsed() > patience) {
                    let has_a_verdict = successor.status.conditions.unschedulable.is_some();
                    return self.call_back(at, why_pending(successor), has_a_verdict).await;
                }
                why_pending(successor)
            }
        };
        if is_overdue { Err(ApplyError::NotReady(trouble)) } else { Ok(false) }
    }

    /// Keeps the other replicas of a flight's workload where they are.
    fn go_on_without(&mut self, at: usize, because: &str) {
        for replica in self.mirror.snapshot.replicas(&self.flights[at].pod) {
            self.sparing.keep_for_the_round(&replica.spec.node_name, because.into());
        }
        self.must_plan = true;
    }

    /// For a successor that stays pending, its node is uncordoned. If that does not help, the run goes on without the
    /// workload, unless that is the second such or the scheduler is silent. Tells whether the flight is over.
    async fn call_back(&mut self, at: usize, why: String, has_a_verdict: bool) -> Result<bool, ApplyError> {
        let flight = &mut self.flights[at];
        if !std::mem::replace(&mut flight.is_called_back, true) {
            flight.homeless_since = Some(Instant::now());
            let node = flight.from().to_owned();
            self.give_up(&node, &why).await?;
            return Ok(false);
        }
        if !has_a_verdict || self.outcome.left_pending.is_some() {
            return Err(ApplyError::LeftPending(why));
        }
        self.go_on_without(at, &why);
        self.outcome.left_pending = Some(why);
        Ok(true)
    }

    /// Uncordons the nodes that pods need which the scheduler has found no room for, as after a scale-up.
    pub(super) async fn make_room_for_pending(&mut self) -> Result<(), ApiError> {
        let snapshot = &self.mirror.snapshot;
        // Until its pod has gone, that may be all that keeps a successor out.
        let is_early = |pod: &Object| {
            self.flights
                .iter()
                .any(|flight: &Flight| flight.may_be_succeeded_by(pod) && !flight.has_left(snapshot))
        };
        let waiting = snapshot.pods.iter().filter(|(_, pod)| pod.is_unschedulable() && !is_early(pod));
        let waiting = Vec::from_iter(waiting.map(|(key, pod)| (key.clone(), Box::<str>::from(pod.uid()))));
        let earlier = std::mem::take(&mut self.unschedulable);
        let since = |uid: &str| earlier.get(uid).copied().unwrap_or_else(|| Some(Instant::now()));
        self.unschedulable = waiting.iter().map(|(_, uid)| (uid.clone(), since(uid))).collect();
        if waiting.is_empty() || !snapshot.nodes.values().any(|node| node.may_be_reopened()) {
            return Ok(());
        }

        let outlook = Outlook::new(&mut self.mirror.snapshot, &self.limits.waivers);
        let mut pods = Vec::new();
        for (key, uid) in &waiting {
            let pod = &*self.mirror.snapshot.pods[key];
            // The model may miss why the open nodes refuse it. Then one node is uncordoned on a guess.
            let is_overdue = !self.flights.iter().any(|flight| flight.may_be_succeeded_by(pod))
                && pod
                    .status
                    .conditions
                    .unschedulable
                    .as_deref()
                    .is_some_and(|why| why.contains("were unschedulable"))
                && self
                    .unschedulable
                    .get_mut(uid)
                    .and_then(|since| since.take_if(|since| since.elapsed() > PENDING_PATIENCE))
                    .is_some();
            pods.push((pod, is_overdue));
        }
        // Least work is lost on the nodes whose turn is furthest off.
        let preferred = Vec::from_iter(self.agenda.turns.iter().rev().map(|turn| &*turn.node));
        let needed = outlook.nodes_needed_by(&pods, &preferred);
        for (node, pod) in Vec::from_iter(needed.into_iter().map(|(node, pod)| (node, pod.key()))) {
            self.give_up(&node, &format!("{pod} is pending, and needs its room")).await?;
        }
        Ok(())
    }

    /// Drops the turns of nodes that someone else has taken in hand.
    pub(super) async fn notice_others(&mut self) -> Result<(), ApiError> {
        for turn in self.agenda.turns.clone() {
            match self.mirror.snapshot.nodes.get(&turn.node) {
                None => self.drop_turn(&turn.node, "it is gone"),
                Some(node) if node.is_being_removed() => {
                    self.drop_turn(&turn.node, "an autoscaler is removing it")
                }
                Some(node) if turn.is_cordoned && (!node.spec.unschedulable || node.mark().is_none()) => {
                    if !self.change_node(&turn.node, NodeChange::Remark(Mark::Draining)).await? {
                        self.drop_turn(&turn.node, "someone else has uncordoned it");
                    }
                }
                Some(node) if !node.is_ready() => self.give_up(&turn.node, "it is no longer ready").await?,
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// A node is empty once its pods have gone and their successors are Ready. Tells whether any was.
    pub(super) async fn finish_empty_nodes(&mut self) -> Result<bool, O::Error> {
        let in_use = self
            .mirror
            .snapshot
            .pods
            .values()
            .filter(|pod| pod.uses_its_node())
            .map(|pod| &*pod.spec.node_name);
        let in_use =
            hashbrown::HashSet::<&str>::from_iter(in_use.chain(self.flights.iter().map(Flight::from)));
        let empty = self.agenda.turns.iter().filter(|turn| turn.is_cordoned && !in_use.contains(&*turn.node));
        // The command may take minutes, and the cluster must be looked at between two.
        let empty = Vec::from_iter(empty.take(if self.limits.hands_over { 1 } else { usize::MAX }).cloned());
        drop(in_use);
        for turn in &empty {
            if self.halt.is_raised() {
                return Err(failed(ApiError::Interrupted));
            }
            if turn.is_for_pending {
                self.sparing.keep_for_the_round(&turn.node, "it was cleared for a pending pod".into());
                self.uncordon(&turn.node, "it now has room for a pending pod")
                    .await
                    .map_err(failed::<O::Error>)?;
            } else if !self.limits.hands_over || self.may_hand_over(turn).await? {
                self.finish(&turn.node).await.map_err(failed::<O::Error>)?;
            }
        }
        Ok(!empty.is_empty())
    }

    /// That cannot be undone, and the plan may be old.
    async fn may_hand_over(&mut self, turn: &Turn) -> Result<bool, O::Error> {
        let mut outlook = Outlook::new(&mut self.mirror.snapshot, &self.limits.waivers);
        if let Some(because) = outlook.why_kept(&turn.node) {
            return self.give_up(&turn.node, &because).await.map(|()| false).map_err(failed);
        }
        self.must_plan = !turn.has_begun && !self.agenda_holds(&mut outlook)?;
        Ok(!self.must_plan)
    }

    async fn finish(&mut self, node: &str) -> Result<(), ApiError> {
        if self.writer().is_in_use(node).await? {
            return Ok(());
        }
        let mark = if self.limits.hands_over { Mark::HandingOver } else { Mark::Empty };
        if !self.change_node(node, NodeChange::Remark(mark)).await? {
            self.drop_turn(node, "it is gone, or its cordon is no longer packlog's");
            return Ok(());
        }
        self.agenda.turns.retain(|turn| turn.node != node);
        self.outcome.emptied.push(node.into());
        self.tell(News::Emptied { node: node.into() }).await;
        if !self.limits.hands_over {
            return Ok(());
        }
        if self.operator.hand_over(node).await {
            self.change_node(node, NodeChange::Remark(Mark::HandedOver)).await?;
            self.tell(News::HandedOver { node: node.into() }).await;
        } else {
            self.outcome.not_handed_over.push(node.into());
        }
        Ok(())
    }
}
