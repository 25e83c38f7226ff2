//! A store without a log, for Python's `Packer`. It takes and gives the messages that a server does.
//!
//! A write, its revision and its request id are recorded in one call. So Ctrl-C, which Python
//! notices only between calls, cannot leave one without the others.

use std::collections::VecDeque;

use hashbrown::HashMap;
use prost::Message;

pub use crate::messages::{fleet::pack_fleet, proto};
use crate::{
    log::{Chain, REQUEST_WINDOW, move_history, snapshot},
    messages::{convert, envelope::Envelope, fleet, writes},
    packing::{Reason, Refusal, Revision, quoted},
    policy::{Answer, Packer},
    solver::Halt,
};

pub struct MemoryStore {
    packer: Packer,
    revision: Revision,
    /// The last writes that had a request id, by that id.
    answered: HashMap<String, Answered>,
    /// Those ids, oldest first.
    request_ids: VecDeque<String>,
}

/// The calls that only read, each with what its request says.
#[derive(serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Read {
    Size {},
    Bins {},
    Hosts {},
    Rules {},
    Moves {},
    Settings {},
    Why(proto::WhyRequest),
    Fit(proto::FitRequest),
    Certificate {},
    Locate(proto::locate_request::Target),
    Packing(proto::PackingRequest),
}

#[derive(serde::Serialize)]
#[serde(untagged)]
pub enum Reply {
    Size(proto::SizeResponse),
    Bins(proto::BinsResponse),
    Hosts(proto::HostsResponse),
    Rules(proto::RulesResponse),
    Moves(proto::MovesResponse),
    Settings(proto::Settings),
    Why(proto::WhyResponse),
    Fit(proto::FitResponse),
    Certificate(proto::CertificateResponse),
    Locate(proto::LocateResponse),
    Packing(proto::PackingResponse),
}

#[derive(Clone, Message)]
struct Answered {
    #[prost(string, tag = "1")]
    request_id: String,
    #[prost(bytes = "vec", tag = "2")]
    digest: Vec<u8>,
    /// An encoded `WriteResponse`, which takes less memory.
    #[prost(bytes = "vec", tag = "3")]
    response: Vec<u8>,
}

/// A pickle holds this, so its tags must keep their meanings.
#[derive(Message)]
struct Saved {
    #[prost(bytes = "vec", tag = "1")]
    snapshot: Vec<u8>,
    #[prost(bool, tag = "2")]
    just_moved: bool,
    /// Oldest first.
    #[prost(message, repeated, tag = "3")]
    answered: Vec<Answered>,
    #[prost(bytes = "vec", tag = "4")]
    move_history: Vec<u8>,
}

fn now_ms() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

fn unreadable(cause: impl std::fmt::Display) -> Refusal {
    Refusal::invalid(format!(
        "the pickled Packer cannot be read ({cause}); upgrade packlog, or use a sound copy"
    ))
}

impl MemoryStore {
    pub fn new(mut request: proto::CreateStoreRequest) -> Result<Self, Refusal> {
        let setup = fleet::setup(&mut request)?;
        let settings = convert::settings_or_defaults(&request.settings.unwrap_or_default())?;
        Ok(Self::of(Packer::set_up(settings, &setup)?.0, Revision(0)))
    }

    fn of(packer: Packer, revision: Revision) -> Self {
        Self { packer, revision, answered: HashMap::new(), request_ids: VecDeque::new() }
    }

    pub fn write(&mut self, write: proto::preview_request::Write) -> Result<proto::WriteResponse, Refusal> {
        let Envelope { request_id, expected_revision, .. } = write.envelope();
        let change = writes::change(write)?;
        if let Some(first) = request_id.as_ref().and_then(|id| self.answered.get(id)) {
            if first.digest != change.digest() {
                let id = quoted(&first.request_id);
                return Err(Refusal::invalid(format!(
                    "the request id {id} was used for another write; use a new id"
                )));
            }
            return Message::decode(&first.response[..]).map_err(unreadable);
        }
        self.check_revision(expected_revision)?;
        let outcome = self.packer.decide(&change, &Halt::default())?;
        if !(change.is_a_report() && outcome.events.is_empty()) {
            self.revision = self.revision.next();
            self.packer.note_time(now_ms());
        }
        let response =
            proto::WriteResponse::from(Answer::new(outcome, self.revision, self.packer.packing().statistics));
        if let Some(request_id) = request_id {
            self.remember(Answered {
                request_id,
                digest: change.digest().into(),
                response: response.encode_to_vec(),
            });
        }
        Ok(response)
    }

    pub fn preview(&self, write: proto::preview_request::Write) -> Result<proto::WriteResponse, Refusal> {
        let expected_revision = write.envelope().expected_revision;
        let change = writes::change(write)?;
        self.check_revision(expected_revision)?;
        let mut copy = self.packer.fork();
        let outcome = copy.rehearse(&change, &Halt::default())?;
        Ok(Answer::new(outcome, self.revision, copy.packing().statistics).into())
    }

    fn check_revision(&self, expected: Option<Revision>) -> Result<(), Refusal> {
        let Some(expected) = expected.filter(|&expected| expected != self.revision) else { return Ok(()) };
        Err(Reason::Stale { newest: self.revision, expected }.into())
    }

    fn remember(&mut self, answered: Answered) {
        self.request_ids.push_back(answered.request_id.clone());
        self.answered.insert(answered.request_id.clone(), answered);
        if self.request_ids.len() as u64 > REQUEST_WINDOW
            && let Some(oldest) = self.request_ids.pop_front()
        {
            self.answered.remove(&oldest);
        }
    }

    pub fn read(&self, read: Read) -> Result<Reply, Refusal> {
        let packer = &self.packer;
        let Revision(revision) = self.revision;
        Ok(match read {
            Read::Size {} => Reply::Size(proto::SizeResponse {
                shares: packer.shares().map(Into::into),
                survival: packer.survival().map(Into::into),
                ..convert::size_response(packer.summary(), packer.packing().settings(), self.revision)
            }),
            Read::Bins {} => {
                Reply::Bins(proto::BinsResponse { revision, bins: packer.bins().map(Into::into).collect() })
            }
            Read::Hosts {} => Reply::Hosts(proto::HostsResponse {
                revision,
                hosts: packer.hosts().into_iter().flat_map(fleet::host_states).collect(),
            }),
            Read::Rules {} => Reply::Rules(proto::RulesResponse {
                revision,
                rules: packer.rules().iter().map(Into::into).collect(),
            }),
            Read::Moves {} => {
                let moves = packer
                    .moves()
                    .into_iter()
                    .map(|flight| writes::flight_message(flight, now_ms()))
                    .collect();
                Reply::Moves(proto::MovesResponse { revision, moves })
            }
            Read::Settings {} => Reply::Settings((&packer.settings()).into()),
            Read::Why(asked) => Reply::Why(fleet::why(packer, self.revision, asked)?),
            Read::Fit(asked) => Reply::Fit(fleet::fit(packer, self.revision, asked, &Halt::default())?),
            Read::Certificate {} => Reply::Certificate(convert::certificate_response(packer, self.revision)),
            Read::Locate(target) => {
                let placement = packer.locate(&convert::located(Some(target))?)?;
                Reply::Locate(proto::LocateResponse { placement: Some((&placement).into()), revision })
            }
            Read::Packing(asked) => {
                let placements = convert::selected(packer.packing(), &asked)?
                    .unwrap_or_else(|| packer.placements().collect());
                Reply::Packing(proto::PackingResponse {
                    revision,
                    placements: placements.iter().map(Into::into).collect(),
                })
            }
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let packing = self.packer.packing();
        let mut chain = Chain::default();
        chain.tip.revision = self.revision;
        let answered = self.request_ids.iter().map(|id| self.answered[id].clone()).collect();
        Saved {
            snapshot: snapshot::encode(packing.clone(), &chain),
            just_moved: packing.just_moved,
            answered,
            move_history: move_history::encode(packing).unwrap_or_default(),
        }
        .encode_to_vec()
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Refusal> {
        let saved = Saved::decode(bytes).map_err(unreadable)?;
        let (mut packing, chain) = snapshot::decode(&saved.snapshot).map_err(unreadable)?;
        packing.just_moved = saved.just_moved;
        move_history::decode_into(&mut packing, &saved.move_history);
        let mut store = Self::of(Packer::resume(packing), chain.tip.revision);
        for answered in saved.answered {
            store.remember(answered);
        }
        Ok(store)
    }
}
