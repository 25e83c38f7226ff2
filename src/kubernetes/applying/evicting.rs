//! Which pods go next.
//!
//! A pod goes only once every earlier successor has a node, so that the model knows what room is left. Their starts may
//! overlap: one at first, and one more for each that has become Ready, so that a fault which lets no pod start costs one pod.

use std::time::{Duration, Instant};

use super::{
    flights::Flight,
    news::{News, Operator},
    outlook::Outlook,
    run::{Blocked, Run, failed},
};
use crate::kubernetes::{
    api::{ApiError, Verdict},
    objects::Object,
};

/// So many pods may be starting at once.
const FLIGHTS_MAX: usize = 8;
/// After an eviction was refused, or no pod could go. kubectl waits five seconds, but does not watch.
const ASKED_AGAIN_AFTER: Duration = Duration::from_secs(1);
/// A shorter wait is not worth a word.
const WAIT_TOLD: Duration = Duration::from_secs(2);

/// How the try to evict one pod has ended.
enum Try {
    Evicted(Flight),
    /// Its workload has a flight, or the pod has just gone.
    Soon,
    Blocked(String),
}

impl<O: Operator> Run<O> {
    /// Takes the next step on the first node that still has a pod to evict.
    pub(super) async fn evict_some(&mut self) -> Result<(), O::Error> {
        let flights_max = FLIGHTS_MAX.min(1 + self.outcome.readied);
        if self.flights.len() >= flights_max || self.flights.iter().any(Flight::holds_up_others) {
            return Ok(());
        }
        let snapshot = &self.mirror.snapshot;
        let has_work = |node: &str| snapshot.pods_on(node).any(|pod| !pod.is_ending());
        let Some(at) = self.agenda.turns.iter().position(|turn| !turn.is_cordoned || has_work(&turn.node))
        else {
            return self.wait_for_pods_to_end().await.map_err(failed);
        };
        let node = self.agenda.turns[at].node.clone();
        if !self.agenda.turns[at].is_cordoned {
            return self.cordon(&node).await.map_err(failed);
        }

        // An outlook takes in every pod, and a busy cluster brings the run here without a pause.
        let blocked = self.agenda.turns[at].blocked.as_ref();
        if blocked.is_some_and(|blocked| blocked.last_tried.elapsed() < ASKED_AGAIN_AFTER) {
            return Ok(());
        }

        let mut outlook = Outlook::new(&mut self.mirror.snapshot, &self.limits.waivers);
        if !self.agenda.turns[at].has_begun && !self.agenda_holds(&mut outlook)? {
            self.must_plan = true;
            return Ok(());
        }
        self.agenda.turns[at].has_begun = true;
        let pods = Vec::from_iter(self.mirror.snapshot.pods_on(&node).cloned());
        let kept_because = outlook.why_kept(&node);
        let candidates = match kept_because.map_or_else(|| outlook.candidates(&Vec::from_iter(&pods)), Err) {
            Ok(candidates) => candidates,
            // A pod that is ending may be all that is in the way.
            Err(because) if self.is_any_pod_leaving() => return self.bear(at, because).await.map_err(failed),
            Err(because) => return self.give_up(&node, &because).await.map_err(failed),
        };

        let mut obstacle = candidates.is_empty().then(|| "none of its pods fits another node now".to_owned());
        let mut any_evicted = false;
        for candidate in candidates {
            if self.flights.len() >= flights_max
                || (any_evicted && !candidate.is_sure)
                || self.halt.is_raised()
            {
                break;
            }
            if !self.is_within_the_limits(candidate.pod, &mut outlook)? {
                return self.give_up(&node, "its pods would exceed the limit on moves").await.map_err(failed);
            }
            match self.try_to_evict(candidate.pod, &outlook).await.map_err(failed::<O::Error>)? {
                Try::Evicted(flight) => self.begin_flight(flight).await?,
                Try::Soon => continue,
                Try::Blocked(because) => {
                    obstacle.get_or_insert(because);
                    continue;
                }
            }
            any_evicted = true;
            if !candidate.is_sure {
                break;
            }
        }
        match obstacle.filter(|_| !any_evicted) {
            Some(because) => self.bear(at, because).await.map_err(failed::<O::Error>)?,
            None => self.agenda.turns[at].blocked = None,
        }
        Ok(())
    }

    fn is_any_pod_leaving(&self) -> bool {
        let is_of_a_turn = |pod: &Object| self.agenda.nodes().any(|node| node == &*pod.spec.node_name);
        self.mirror
            .snapshot
            .pods
            .values()
            .any(|pod| pod.is_ending() && pod.uses_its_node() && is_of_a_turn(pod))
    }

    /// A plan keeps them, but pods may have come to the node since.
    fn is_within_the_limits(&self, pod: &Object, outlook: &mut Outlook) -> Result<bool, O::Error> {
        let wishes = self.wishes(&mut outlook.cluster)?;
        let dear = wishes.settings.move_cost as usize;
        let size = outlook.item_of(pod).map_or(0, |item| outlook.cluster.items[item].all_sizes()[dear]);
        Ok(wishes.options.max_moves != Some(0) && wishes.options.max_moved.is_none_or(|left| size <= left))
    }

    async fn try_to_evict(&mut self, pod: &Object, outlook: &Outlook) -> Result<Try, ApiError> {
        let others_in_doubt = self.doubts.iter().filter(|doubt| doubt.pod.uid() != pod.uid());
        if self.flights.iter().chain(others_in_doubt).any(|flight| flight.pod.workload() == pod.workload()) {
            return Ok(Try::Soon);
        }
        if let Some((_, because)) =
            self.refusals.get(pod.uid()).filter(|(when, _)| when.elapsed() < ASKED_AGAIN_AFTER)
        {
            return Ok(Try::Blocked(because.clone()));
        }
        let verdict = if self.is_the_last_ready_replica(pod).await? {
            Verdict::NotNow(
                "it is the last ready replica of its workload, or the others have only just started".into(),
            )
        } else if self.mirror.snapshot.would_hold_back_a_successor(pod) {
            Verdict::NotNow(
                "its StatefulSet would make no successor, while another of its pods is not Ready".into(),
            )
        } else {
            self.writer().evict(pod).await?
        };
        let flight = || Flight::new(pod, outlook.sizes_of(pod), &self.mirror.snapshot);
        let cause = match verdict {
            Verdict::Evicted => return Ok(Try::Evicted(flight())),
            Verdict::Gone => return Ok(Try::Soon),
            Verdict::NotNow(cause) => cause,
            Verdict::Unsure(cause) => {
                if self.doubts.iter().all(|doubt| doubt.pod.uid() != pod.uid()) {
                    self.doubts.push(flight());
                }
                cause
            }
        };
        let because = format!("{} cannot be evicted: {cause}", pod.key());
        self.refusals.insert(pod.uid().into(), (Instant::now(), because.clone()));
        Ok(Try::Blocked(because))
    }

    /// The API server is asked itself, since this must not rest on a watch that has gone silent.
    async fn is_the_last_ready_replica(&self, pod: &Object) -> Result<bool, ApiError> {
        let snapshot = &self.mirror.snapshot;
        if !snapshot.has_several_replicas(pod) {
            return Ok(false);
        }
        let is_ready = async |pod: &Object| {
            Ok::<_, ApiError>(
                self.writer().fresh(pod).await?.is_some_and(|now| now.is_ready() && !now.is_ending()),
            )
        };
        let has_settled = |other: &Object| {
            other.is_ready() && !self.arrivals.iter().any(|arrival| arrival.is_too_new(other, snapshot))
        };
        match snapshot.replicas(pod).find(|other| other.uid() != pod.uid() && has_settled(other)) {
            Some(other) if is_ready(other).await? => Ok(false),
            _ => is_ready(pod).await,
        }
    }

    /// Waits for what is in the way of a turn, and gives its node up after the timeout.
    async fn bear(&mut self, at: usize, because: String) -> Result<(), ApiError> {
        let turn = &mut self.agenda.turns[at];
        let now = Instant::now();
        let Blocked { since, last_tried, told } =
            turn.blocked.get_or_insert(Blocked { since: now, last_tried: now, told: String::new() });
        *last_tried = now;
        if since.elapsed() > self.limits.timeout {
            let node = turn.node.clone();
            return self
                .give_up(&node, &format!("after {} s, {because}", self.limits.timeout.as_secs()))
                .await;
        }
        if since.elapsed() > WAIT_TOLD && *told != because {
            told.clone_from(&because);
            self.operator.hear(&News::Waiting { because });
        }
        Ok(())
    }

    /// All pods are evicted. One that never ends must not hold the run for ever.
    async fn wait_for_pods_to_end(&mut self) -> Result<(), ApiError> {
        for at in (0..self.agenda.turns.len()).rev() {
            let ending = self.mirror.snapshot.pods_on(&self.agenda.turns[at].node).next().map(Object::key);
            if let Some(pod) = ending {
                self.bear(at, format!("{pod} is still ending")).await?;
            }
        }
        Ok(())
    }
}
