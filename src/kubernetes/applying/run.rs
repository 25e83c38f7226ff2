//! What one `apply` has in hand, and the small steps that all its parts take.

use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::{
    flights::{Arrival, Flight},
    news::{ApplyError, News, Operator},
    sparing::Sparing,
};
use crate::{
    kubernetes::{
        api::{Api, ApiError, Event, Mirror, NodeChange, Subject, Writer},
        cluster::key_of,
        marks::Mark,
        objects::Object,
        pin::Waiver,
        snapshot::Snapshot,
    },
    solver::Halt,
};

/// With no change in the cluster, the run looks at its clocks this often.
pub(super) const TICK: Duration = Duration::from_millis(250);
/// A watch mostly brings a change within milliseconds.
const ECHO_PATIENCE: Duration = Duration::from_secs(5);
/// A shorter lag is not worth a word.
const LAG_TOLD: Duration = Duration::from_secs(1);

/// What the user has set, beside the wishes for a plan.
pub(crate) struct Limits {
    /// For a budget, a successor, a pod that is ending, or the API server.
    pub timeout: Duration,
    /// The most nodes to give back in a round.
    pub nodes_max: Option<usize>,
    /// Only a run of several rounds has one.
    pub cooldown: Option<Duration>,
    pub waivers: Vec<Waiver>,
    /// Whether there is a command for empty nodes.
    pub hands_over: bool,
}

/// A node that is to be emptied.
#[derive(Clone)]
pub(super) struct Turn {
    pub node: String,
    /// Whether it is cordoned only when its turn comes.
    pub is_late: bool,
    /// Whether it only makes room for a pending pod, and is uncordoned again.
    pub is_for_pending: bool,
    pub is_cordoned: bool,
    /// Whether the plan was found to hold when its turn came.
    pub has_begun: bool,
    pub blocked: Option<Blocked>,
}

/// A turn in which no pod can go for now.
#[derive(Clone)]
pub(super) struct Blocked {
    pub since: Instant,
    pub last_tried: Instant,
    /// What the operator has been told is in the way.
    pub told: String,
}

/// The nodes that a plan does without.
#[derive(Clone, Default)]
pub(crate) struct Agenda {
    pub(super) turns: Vec<Turn>,
    /// Those that are out of service. The plan keeps room for their pods, and the run leaves them alone.
    pub(super) left_alone: Vec<String>,
    pub(super) pods: usize,
    /// The nodes that were cordoned and unfinished when it was made, as a run that was killed leaves them.
    pub left_cordoned: Vec<String>,
    /// Why the plan keeps those of them that it does.
    pub(super) kept_because: HashMap<String, String>,
}

/// What a round has done.
#[derive(Clone, Default)]
pub(crate) struct Outcome {
    pub emptied: Vec<String>,
    pub evictions: u32,
    pub given_up: Vec<String>,
    /// The sum of the evicted pods' requests, for each resource by its name.
    pub(super) moved: HashMap<String, u64>,
    pub(super) readied: usize,
    pub(super) not_handed_over: Vec<String>,
    pub(super) left_pending: Option<String>,
}

pub(crate) struct Run<O> {
    pub operator: O,
    pub outcome: Outcome,
    pub(super) api: Api,
    pub(super) limits: Limits,
    pub(super) halt: Halt,
    pub(super) mirror: Mirror,
    /// None until the Lease is taken.
    pub(super) writer: Option<Writer>,
    pub(super) sparing: Sparing,
    pub(super) agenda: Agenda,
    pub(super) must_plan: bool,
    pub(super) flights: Vec<Flight>,
    /// Those of this round that are over.
    pub(super) arrivals: Vec<Arrival>,
    /// Those of the evictions whose answer was lost, and that have not taken effect so far.
    pub(super) doubts: Vec<Flight>,
    /// Whether nodes may be cordoned and in use, since the API server was away at the end of the last round.
    pub(super) is_untidy: bool,
    /// How many nodes the user has agreed to for this round, if they were asked.
    pub nodes_agreed: Option<usize>,
    /// By UID: since when each pod has been unschedulable. None once no further node is to be uncordoned on a guess.
    pub(super) unschedulable: HashMap<Box<str>, Option<Instant>>,
    /// By UID: when the API server last refused to evict each pod, and why.
    pub(super) refusals: HashMap<Box<str>, (Instant, String)>,
    has_told_of_lag: bool,
    has_told_of_events: bool,
}

impl Agenda {
    pub fn nodes(&self) -> impl Iterator<Item = &str> {
        self.turns.iter().map(|turn| &*turn.node)
    }
}

/// Lets `?` make an operator's error of one of the API.
pub(super) fn failed<E: From<ApplyError>>(error: impl Into<ApplyError>) -> E {
    error.into().into()
}

impl Snapshot {
    /// Those that keep it from being empty.
    pub(super) fn pods_on<'a>(&'a self, node: &'a str) -> impl Iterator<Item = &'a Object> {
        self.pods
            .values()
            .map(|pod| &**pod)
            .filter(move |pod| &*pod.spec.node_name == node && pod.uses_its_node())
    }
}

impl<O: Operator> Run<O> {
    /// Reads the cluster, and changes nothing. `halt` ends whatever the run does later.
    pub async fn new(api: Api, limits: Limits, operator: O, halt: Halt) -> Result<Self, ApplyError> {
        let mirror = Mirror::new(&api, &halt).await?;
        Ok(Self {
            sparing: Sparing::new(&mirror.snapshot, limits.cooldown),
            operator,
            outcome: Outcome::default(),
            api,
            limits,
            halt,
            mirror,
            writer: None,
            agenda: Agenda::default(),
            must_plan: false,
            flights: Vec::new(),
            arrivals: Vec::new(),
            doubts: Vec::new(),
            is_untidy: false,
            nodes_agreed: None,
            unschedulable: HashMap::new(),
            refusals: HashMap::new(),
            has_told_of_lag: false,
            has_told_of_events: false,
        })
    }

    pub(super) fn writer(&self) -> &Writer {
        self.writer.as_ref().expect("the Lease is taken before any change")
    }

    /// Waits for a change or a tick, and then for as long as the mirror is behind.
    pub(super) async fn look(&mut self) -> Result<(), ApiError> {
        loop {
            self.mirror.advance(TICK).await?;
            if self.halt.is_raised() {
                return Err(ApiError::Interrupted);
            }
            match self.mirror.lag() {
                None => break,
                Some((lag, cause)) if lag > self.limits.timeout => return Err(ApiError::Away(cause.into())),
                Some((lag, cause)) if lag > LAG_TOLD && !self.has_told_of_lag => {
                    self.has_told_of_lag = true;
                    self.operator.hear(&News::Waiting { because: cause.into() });
                }
                Some(_) => {}
            }
        }
        self.has_told_of_lag = false;
        self.mirror.snapshot.check().map_err(|_| ApiError::Empty)
    }

    /// Tells whether it was made. It also waits for the mirror to show the change.
    pub(super) async fn change_node(&mut self, node: &str, change: NodeChange) -> Result<bool, ApiError> {
        let is_made = self.writer().change_node(node, change).await?;
        let mark = match change {
            NodeChange::Cordon if is_made => Some(Mark::Draining),
            NodeChange::Remark(mark) if is_made => Some(mark),
            _ => None,
        };
        let began = Instant::now();
        while self.mirror.snapshot.nodes.get(node).is_some_and(|seen| seen.mark() != mark)
            && self.mirror.lag().is_none()
            && began.elapsed() < ECHO_PATIENCE
        {
            self.mirror.advance(TICK).await?;
        }
        Ok(is_made)
    }

    pub(super) async fn uncordon(&mut self, node: &str, because: &str) -> Result<(), ApiError> {
        self.agenda.turns.retain(|turn| turn.node != node);
        if self.change_node(node, NodeChange::Uncordon).await? {
            self.outcome.emptied.retain(|emptied| emptied != node);
            self.tell(News::Uncordoned { node: node.into(), because: because.into() }).await;
        }
        Ok(())
    }

    /// Uncordons `node`, keeps it out of later plans, and has the rest planned again.
    pub(super) async fn give_up(&mut self, node: &str, because: &str) -> Result<(), ApiError> {
        self.sparing.give_up(node, because);
        self.outcome.given_up.push(node.into());
        self.must_plan = true;
        self.uncordon(node, because).await
    }

    /// Follows an eviction that has taken effect, and tells of it.
    pub(super) async fn begin_flight(&mut self, flight: Flight) -> Result<(), O::Error> {
        let pod = flight.pod.clone();
        self.writer().note_eviction(&pod);
        self.refusals.remove(pod.uid());
        self.doubts.retain(|doubt| doubt.pod.uid() != pod.uid());
        self.outcome.evictions += 1;
        for (resource, size) in &flight.sizes {
            *self.outcome.moved.entry_ref(resource).or_default() += size;
        }
        self.flights.push(flight);
        self.tell(News::Evicted {
            pod: pod.key(),
            uid: pod.uid().into(),
            node: pod.spec.node_name.to_string(),
        })
        .await;
        self.operator.record_eviction(&self.mirror.snapshot, &key_of(&pod), pod.uid()).await
    }

    /// To the operator, and as an event to the cluster.
    pub(super) async fn tell(&mut self, news: News) {
        self.operator.hear(&news);
        let snapshot = &self.mirror.snapshot;
        let of_node = |name| Subject {
            kind: "Node",
            name,
            namespace: None,
            uid: snapshot.nodes.get(name).map_or("", |node| node.uid()),
        };
        let (subject, reason) = match &news {
            News::Cordoned { node } => (of_node(&**node), "Cordoned"),
            News::Emptied { node } => (of_node(node), "Emptied"),
            News::HandedOver { node } => (of_node(node), "HandedOver"),
            News::Uncordoned { node, .. } => (of_node(node), "Uncordoned"),
            News::Evicted { pod, uid, .. } => {
                let (namespace, name) = pod.split_once('/').unwrap_or_default();
                (Subject { kind: "Pod", name, namespace: Some(namespace), uid }, "Evicted")
            }
            _ => return,
        };
        let is_warning = matches!(news, News::Uncordoned { .. });
        let event = Event { subject, reason, message: news.to_string(), is_warning };
        if let Err(error) = self.writer().write_event(event).await
            && !std::mem::replace(&mut self.has_told_of_events, true)
        {
            self.operator.hear(&News::Warning { text: format!("an event was not written: {error}") });
        }
    }
}
