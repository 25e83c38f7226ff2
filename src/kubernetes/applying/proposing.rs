//! From the cluster as it is now to an agenda, and whether an agenda still holds.

use super::{
    news::{News, Operator},
    outlook::Outlook,
    run::{Agenda, Run, Turn, failed},
};
use crate::kubernetes::{
    api::{ApiError, NodeChange},
    cluster::Cluster,
    marks::Mark,
    pin::{Pin, Waiver},
    planning::{Plan, Wishes, still_holds},
};

/// A plan, with what the run would do for it.
pub(crate) struct Proposal {
    pub cluster: Cluster,
    pub plan: Plan,
    pub wishes: Wishes,
    pub agenda: Agenda,
    /// The nodes that the plan does without, and that someone else has taken out of service.
    pub left_to_others: Vec<String>,
}

impl<O: Operator> Run<O> {
    /// The first plan of a round. It changes nothing.
    pub async fn propose(&mut self) -> Result<Proposal, O::Error> {
        self.look().await.map_err(failed::<O::Error>)?;
        self.outcome = Default::default();
        self.nodes_agreed = None;
        self.sparing.begin_a_round(self.writer.as_ref().map(|writer| writer.evicted()).unwrap_or_default());
        let proposal = self.plan(self.limits.waivers.clone())?;
        // Later plans wait for budgets, which the run's own evictions use up. These had no room before that.
        for (item, pin) in proposal.cluster.pins.iter().filter(|(_, pin)| matches!(pin, Pin::Budget(_))) {
            let pod = &proposal.cluster.items[*item];
            let because = format!("{} {pin}", pod.key.as_deref().unwrap_or_default());
            self.sparing.keep_for_the_round(pod.host.as_deref().unwrap_or_default(), because);
        }
        Ok(proposal)
    }

    /// Those of the operator, less what the round has used up.
    pub(super) fn wishes(&self, cluster: &mut Cluster) -> Result<Wishes, O::Error> {
        let mut wishes = self.operator.wishes(cluster)?;
        let options = &mut wishes.options;
        let dear = &cluster.resources[wishes.settings.move_cost as usize].name;
        let moved = self.outcome.moved.get(dear).copied().unwrap_or(0);
        options.max_moves = options.max_moves.map(|most| most.saturating_sub(self.outcome.evictions));
        options.max_moved = options.max_moved.map(|most| most.saturating_sub(moved));
        wishes.is_one_by_one = true;
        Ok(wishes)
    }

    /// How many more the round may give back, if there is a limit.
    pub(super) fn nodes_left(&self) -> Option<usize> {
        self.nodes_agreed
            .or(self.limits.nodes_max)
            .map(|most| most.saturating_sub(self.outcome.emptied.len()))
    }

    fn plan(&mut self, waivers: Vec<Waiver>) -> Result<Proposal, O::Error> {
        let snapshot = &mut self.mirror.snapshot;
        let unfinished = snapshot
            .nodes
            .iter()
            .filter(|(_, node)| node.may_be_reopened() && node.mark() == Some(Mark::Draining));
        let unfinished = Vec::from_iter(unfinished.map(|(name, _)| name.clone()));
        let (mut cluster, scheduler) =
            snapshot.without_cordons(&unfinished, |snapshot| snapshot.for_a_plan(&waivers));
        self.sparing.apply_to(&mut cluster, snapshot);

        let mut wishes = self.wishes(&mut cluster)?;
        let to_hand_over = self.empty_nodes_to_hand_over();
        let nodes_left = self.nodes_left();
        let to_hand_over = &to_hand_over[..to_hand_over.len().min(nodes_left.unwrap_or(usize::MAX))];
        wishes.nodes_max = nodes_left.map(|left| left - to_hand_over.len());
        let plan = Plan::new(&cluster, &scheduler, &[], &wishes, &self.halt).map_err(failed::<O::Error>)?;
        if self.halt.is_raised() {
            return Err(failed(ApiError::Interrupted));
        }

        let kept =
            plan.kept.iter().map(|kept| (cluster.hosts[kept.node].name.to_string(), kept.because.clone()));
        let kept_because = kept.filter(|(node, _)| unfinished.contains(node)).collect();
        let mut agenda = Agenda { left_cordoned: unfinished, kept_because, ..Agenda::default() };
        let mut left_to_others = Vec::new();
        for drain in &plan.drains {
            let node = cluster.hosts[drain.node].name.to_string();
            let is_cordoned = to_hand_over.contains(&node);
            if is_cordoned || !cluster.nodes[drain.node].is_out_of_service {
                let (is_late, is_for_pending) = (drain.is_late, drain.is_for_pending);
                agenda.turns.push(Turn {
                    node,
                    is_late,
                    is_for_pending,
                    is_cordoned,
                    has_begun: false,
                    blocked: None,
                });
                agenda.pods += drain.evictions;
            } else {
                left_to_others
                    .extend(self.mirror.snapshot.nodes[&node].mark().is_none().then(|| node.clone()));
                agenda.left_alone.push(node);
            }
        }
        Ok(Proposal { cluster, plan, wishes, agenda, left_to_others })
    }

    /// Those that an earlier round has emptied, and for which the command has not succeeded.
    fn empty_nodes_to_hand_over(&self) -> Vec<String> {
        let snapshot = &self.mirror.snapshot;
        let waiting = snapshot.nodes.iter().filter(|(name, node)| {
            matches!(node.mark(), Some(Mark::Empty | Mark::HandingOver))
                && node.spec.unschedulable
                && !node.is_being_removed()
                && !self.outcome.emptied.contains(name)
                && snapshot.pods_on(name).next().is_none()
        });
        waiting.filter(|_| self.limits.hands_over).map(|(name, _)| name.clone()).collect()
    }

    pub(super) async fn plan_again(&mut self) -> Result<(), O::Error> {
        let mut proposal = self.plan([&self.limits.waivers[..], &[Waiver::BusyBudgets]].concat())?;
        // The plan is new, so its empty nodes and its first other one need no check. Thus each plan is followed by some progress.
        let mut is_first = true;
        for turn in &mut proposal.agenda.turns {
            let has_pods = self.mirror.snapshot.pods_on(&turn.node).any(|pod| !pod.is_ending());
            turn.has_begun = !has_pods || std::mem::take(&mut is_first);
        }
        self.adopt(&proposal.agenda).await.map_err(failed)
    }

    /// Uncordons the nodes that `agenda` keeps, and then cordons those that it does without.
    pub(super) async fn adopt(&mut self, agenda: &Agenda) -> Result<(), ApiError> {
        for node in &agenda.left_cordoned {
            let turn = agenda.turns.iter().find(|turn| turn.node == *node);
            let had_begun = self.agenda.turns.iter().any(|turn| turn.node == *node && turn.has_begun);
            if turn.is_none_or(|turn| turn.is_late && !had_begun) {
                self.uncordon(
                    node,
                    agenda.kept_because.get(node).map_or("the new plan needs it for now", |because| because),
                )
                .await?;
            }
        }
        self.agenda = agenda.clone();
        self.must_plan = false;
        if !agenda.turns.is_empty() {
            self.operator
                .hear(&News::Planned { nodes: agenda.nodes().map(Into::into).collect(), pods: agenda.pods });
        }
        for turn in agenda.turns.iter().filter(|turn| !turn.is_cordoned) {
            if !turn.is_late
                || self.mirror.snapshot.nodes.get(&turn.node).is_some_and(|node| node.may_be_reopened())
            {
                self.cordon(&turn.node).await?;
            }
        }
        Ok(())
    }

    /// That of a turn.
    pub(super) async fn cordon(&mut self, node: &str) -> Result<(), ApiError> {
        if self.halt.is_raised() {
            return Err(ApiError::Interrupted);
        }
        let was_cordoned = self.mirror.snapshot.nodes.get(node).is_some_and(|node| node.may_be_reopened());
        if !self.change_node(node, NodeChange::Cordon).await? {
            self.drop_turn(node, "it is gone, or someone else has cordoned it");
            return Ok(());
        }
        for turn in self.agenda.turns.iter_mut().filter(|turn| turn.node == node) {
            turn.is_cordoned = true;
        }
        if !was_cordoned {
            self.tell(News::Cordoned { node: node.into() }).await;
        }
        Ok(())
    }

    pub(super) fn drop_turn(&mut self, node: &str, because: &str) {
        self.agenda.turns.retain(|turn| turn.node != node);
        self.sparing.give_up(node, because);
        self.must_plan = true;
        self.operator.hear(&News::Dropped { node: node.into(), because: because.into() });
    }

    /// Whether the rest of the agenda can still be done within what the user has asked for.
    pub(super) fn agenda_holds(&self, outlook: &mut Outlook) -> Result<bool, O::Error> {
        let wishes = self.wishes(&mut outlook.cluster)?;
        let turns = Vec::from_iter(self.agenda.nodes());
        let others = self.agenda.left_alone.iter().chain(&self.outcome.emptied).map(|node| &**node);
        let closed = others.filter(|node| !turns.contains(node)).chain(turns.iter().copied());
        let closed = Vec::from_iter(closed.filter_map(|node| outlook.nodes.get(node).copied()));
        let cordons_late = self.agenda.turns.iter().any(|turn| !turn.is_cordoned);
        still_holds(&outlook.cluster, &outlook.scheduler, &wishes, closed, cordons_late, &self.halt)
            .map_err(failed)
    }
}
