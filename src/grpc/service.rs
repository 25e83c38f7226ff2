//! The calls of `PackingService`.

use std::{pin::Pin, sync::Arc};

use bytes::Bytes;
use prost::Message;
use tokio_stream::StreamExt;
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};

use super::{
    convert::{self, store_name},
    decoding::{LARGE_REQUEST, allowed_bytes_max},
    feed::{Feed, Readers},
    pack,
    permits::{OfStore, caller_of, to_administer, to_ask_large, to_read, to_write},
    proto::{self, packing_service_server::PackingService, preview_request::Write},
    questions,
    slots::{Slot, Slots, to_the_end},
    streams, writes,
};
use crate::{
    messages::{fleet, writes::flight_message},
    net::{Caller, Role, Stopping},
    packing::{Packing, Revision, Settings},
    solver::Halt,
    store::{self, Error, Stores, blocking},
};

const STORES_PER_PAGE: usize = 2000;
/// What the first release lacks. The .proto marks what belongs to each.
const FEATURES: [&str; 10] =
    ["fleet", "resources", "trim", "pack", "hosts", "rules", "moves", "apply", "owned", "history"];

pub(super) struct Service {
    stores: Stores,
    stopping: Stopping,
    packings: Slots,
    /// Each of these builds a state of its own in memory.
    replays: Slots,
    loads: Slots,
    feeds: Slots,
    packs: Slots,
    larges: Slots,
    /// What those decode to.
    large_bytes: Slots,
    readers: Arc<Readers>,
}

type Reply<T> = Result<Response<T>, Status>;

fn reply<T>(message: T) -> Reply<T> {
    Ok(Response::new(message))
}

impl Service {
    pub fn new(stores: Stores, stopping: Stopping) -> Self {
        Self {
            stores,
            stopping,
            packings: Slots::new(streams::PACKINGS_MAX, "Packing and Bins calls"),
            // A replay takes memory by the item, and a core. A load holds one largest request, and a
            // follower a page of the log. A `Pack` keeps two cores busy.
            replays: Slots::new(8, "audits, restores, trims, previews and reads of the past"),
            loads: Slots::new(32, "InsertStream calls"),
            feeds: Slots::new(1024, "Log calls"),
            packs: Slots::new(2, "Pack calls"),
            larges: Slots::new(4, "Large calls"),
            large_bytes: Slots::new(allowed_bytes_max(), "Large calls"),
            readers: Arc::default(),
        }
    }

    async fn write<T: From<proto::WriteResponse>>(&self, write: Request<Write>) -> Reply<T> {
        let is_a_repack = matches!(write.get_ref(), Write::Repack(_));
        let caller = caller_of(&write);
        let (name, request) = writes::request(to_write(write)?, &caller)?;
        // This future is dropped when the caller goes, or its deadline passes.
        let _caller = request.halt.on_drop();
        let request = &Arc::new(request);
        let written = async {
            let answer = self.stores.call(&name, |store| async move { store.write(request.clone()).await });
            reply(writes::sendable(answer.await?).into())
        };
        if is_a_repack { self.unless_stopping(written).await } else { written.await }
    }

    /// For a search that may take long, and that nobody is to wait for once the server stops.
    async fn unless_stopping<T>(&self, search: impl Future<Output = Reply<T>>) -> Reply<T> {
        tokio::select! {
            answer = search => answer,
            () = self.stopping.wait() => Err(Status::unavailable("the server is stopping; try again later")),
        }
    }

    /// A frozen packing, with the slot for the stream that is to list it.
    async fn state(
        &self,
        caller: &Caller,
        name: String,
        at: Option<u64>,
    ) -> Result<(Slot, (Revision, Packing)), Status> {
        let slot = if at.is_some() { &self.replays } else { &self.packings }.take(caller)?;
        let stores = self.stores.clone();
        let halt = Halt::default();
        let _presence = halt.on_drop();
        let load = async move {
            let halt = &halt;
            stores
                .call(
                    store_name(&name),
                    |store| async move { store.state_until(at.map(Revision), halt).await },
                )
                .await
        };
        to_the_end(slot, load).await
    }

    /// The same for a call that lists something of a store.
    async fn state_to_list(
        &self,
        request: Request<proto::BinsRequest>,
    ) -> Result<(Slot, (Revision, Packing)), Status> {
        let caller = caller_of(&request);
        let proto::BinsRequest { store, revision } = to_read(request)?;
        self.state(&caller, store, revision).await
    }

    async fn info(&self, name: &str) -> Result<proto::StoreInfo, Error> {
        Ok(info(name, &self.stores.settings(name).await?))
    }
}

fn info(name: &str, settings: &Settings) -> proto::StoreInfo {
    proto::StoreInfo {
        store: name.into(),
        settings: Some(settings.into()),
        fault: String::new(),
        features: features(),
    }
}

fn features() -> Vec<String> {
    FEATURES.map(Into::into).into()
}

/// The calls that are short for `Apply` with one kind of write. They are spelled as `async_trait` spells an `async fn`,
/// since that does not look into macros.
macro_rules! short_for_apply {
    ($($call:ident($message:ident) as $kind:ident -> $answer:ident;)+) => {$(
        fn $call<'service: 'call, 'call>(
            &'service self,
            request: Request<proto::$message>,
        ) -> Pin<Box<dyn Future<Output = Reply<proto::$answer>> + Send + 'call>> {
            Box::pin(self.write(request.map(Write::$kind)))
        }
    )+};
}

#[tonic::async_trait]
impl PackingService for Service {
    type InsertStreamStream = BoxStream<proto::InsertResponse>;
    type PreviewStreamStream = BoxStream<proto::WriteResponse>;
    type PackingStream = BoxStream<proto::PackingResponse>;
    type BinsStream = BoxStream<proto::BinsResponse>;
    type HostsStream = BoxStream<proto::HostsResponse>;
    type MovesStream = BoxStream<proto::MovesResponse>;
    type RulesStream = BoxStream<proto::RulesResponse>;
    type PackFleetStream = BoxStream<proto::PackFleetResponse>;
    type HistoryStream = BoxStream<proto::HistoryResponse>;
    type CostStream = BoxStream<proto::CostResponse>;
    type LogStream = BoxStream<proto::Commit>;

    async fn apply(&self, request: Request<proto::PreviewRequest>) -> Reply<proto::WriteResponse> {
        let (metadata, extensions, message) = request.into_parts();
        self.write(Request::from_parts(metadata, extensions, writes::named(message)?)).await
    }

    short_for_apply! {
        insert(InsertRequest) as Insert -> InsertResponse;
        remove(RemoveRequest) as Remove -> RemoveResponse;
        repack(RepackRequest) as Repack -> RepackResponse;
        resize(ResizeRequest) as Resize -> WriteResponse;
        pin(PinRequest) as Pin -> WriteResponse;
        unpin(PinRequest) as Unpin -> WriteResponse;
        drain(DrainRequest) as Drain -> WriteResponse;
        reopen(DrainRequest) as Reopen -> WriteResponse;
        configure(ConfigureRequest) as Configure -> WriteResponse;
        add_hosts(AddHostsRequest) as AddHosts -> WriteResponse;
        set_hosts(SetHostsRequest) as SetHosts -> WriteResponse;
        remove_hosts(HostNamesRequest) as RemoveHosts -> WriteResponse;
        lose_hosts(HostNamesRequest) as LoseHosts -> WriteResponse;
        add_rules(RulesRequest) as AddRules -> WriteResponse;
        remove_rules(RulesRequest) as RemoveRules -> WriteResponse;
        done(MoveIdsRequest) as Done -> WriteResponse;
        failed(MoveIdsRequest) as Failed -> WriteResponse;
        move_item(MoveRequest) as MoveItem -> WriteResponse;
        sync(SyncRequest) as Sync -> WriteResponse;
    }

    async fn insert_stream(
        &self,
        requests: Request<Streaming<proto::InsertRequest>>,
    ) -> Reply<Self::InsertStreamStream> {
        let caller = caller_of(&requests);
        let slot = self.loads.take(&caller)?;
        reply(streams::insert(
            self.stores.clone(),
            caller,
            requests.into_inner(),
            self.stopping.clone(),
            slot,
        ))
    }

    async fn hosts(&self, request: Request<proto::BinsRequest>) -> Reply<Self::HostsStream> {
        let (slot, (Revision(revision), packing)) = self.state_to_list(request).await?;
        let (slot, hosts) = to_the_end(slot, blocking(move || Ok(packing.hosts()))).await?;
        let states = hosts.into_iter().flat_map(fleet::host_states);
        reply(streams::listing(states, slot, move |hosts| proto::HostsResponse { revision, hosts }))
    }

    async fn rules(&self, request: Request<proto::BinsRequest>) -> Reply<Self::RulesStream> {
        let (slot, (Revision(revision), packing)) = self.state_to_list(request).await?;
        let rules =
            Vec::from_iter(packing.rules().iter().cloned()).into_iter().map(|rule| proto::Rule::from(&*rule));
        reply(streams::listing(rules, slot, move |rules| proto::RulesResponse { revision, rules }))
    }

    async fn why(&self, request: Request<proto::WhyRequest>) -> Reply<proto::WhyResponse> {
        let caller = caller_of(&request);
        let asked = to_read(request)?;
        let slot = self.replays.take(&caller)?;
        let (revision, packer) =
            self.stores.call(store_name(&asked.store), |store| async move { store.fork().await }).await?;
        reply(to_the_end(slot, blocking(move || Ok(fleet::why(&packer, revision, asked)?))).await?.1)
    }

    async fn fit(&self, request: Request<proto::FitRequest>) -> Reply<proto::FitResponse> {
        let caller = caller_of(&request);
        let asked = to_read(request)?;
        let slot = self.replays.take(&caller)?;
        let (revision, packer) =
            self.stores.call(asked.store(), |store| async move { store.fork().await }).await?;
        let halt = Halt::default();
        let _caller = halt.on_drop();
        let counting = blocking(move || Ok(fleet::fit(&packer, revision, asked, &halt)?));
        self.unless_stopping(async { reply(to_the_end(slot, counting).await?.1) }).await
    }

    async fn history(&self, request: Request<proto::HistoryRequest>) -> Reply<Self::HistoryStream> {
        questions::history(&self.stores, &self.replays, request).await.and_then(reply)
    }

    async fn cost(&self, request: Request<proto::CostRequest>) -> Reply<Self::CostStream> {
        questions::cost(&self.stores, &self.replays, request).await.and_then(reply)
    }

    async fn find_revision(
        &self,
        request: Request<proto::FindRevisionRequest>,
    ) -> Reply<proto::FindRevisionResponse> {
        questions::find_revision(&self.stores, &self.replays, request).await.and_then(reply)
    }

    async fn moves(&self, request: Request<proto::BinsRequest>) -> Reply<Self::MovesStream> {
        let (slot, (Revision(revision), packing)) = self.state_to_list(request).await?;
        let now_ms = store::now_ms();
        let moves = packing.flights().into_iter().map(move |flight| flight_message(flight, now_ms));
        reply(streams::listing(moves, slot, move |moves| proto::MovesResponse { revision, moves }))
    }

    async fn pack_fleet(&self, request: Request<proto::PackFleetRequest>) -> Reply<Self::PackFleetStream> {
        let caller = caller_of(&request);
        let asked = request.into_inner();
        let halt = Halt::default();
        let slot = self.packs.take(&caller)?;
        let _caller = halt.on_drop();
        let packing = blocking(move || Ok(fleet::pack_fleet(asked, &halt)?));
        self.unless_stopping(async {
            reply(streams::fleet_in_parts(to_the_end(slot, packing).await?.1, self.packings.take(&caller)?))
        })
        .await
    }

    async fn large(&self, pieces: Request<Streaming<proto::Piece>>) -> Reply<proto::WriteResponse> {
        use proto::large_request::Request as Large;
        let caller = caller_of(&pieces);
        let slot = self.larges.take(&caller)?;
        let (metadata, extensions, pieces) = pieces.into_parts();
        let call = Request::from_parts(metadata, extensions, ());
        let bytes = streams::large(pieces, &slot).await?;
        to_ask_large(&bytes, &caller)?;
        let _memory = self.large_bytes.take_many(LARGE_REQUEST.decoded_bytes(&bytes)?, &caller)?;
        let large = proto::LargeRequest::decode(Bytes::from(bytes)).map_err(|error| {
            Status::invalid_argument(format!("the pieces are no LargeRequest ({error}); send all, in order"))
        })?;
        match large.request {
            Some(Large::Write(write)) => self.apply(call.map(|()| write)).await,
            Some(Large::Preview(preview)) => self.preview(call.map(|()| preview)).await,
            Some(Large::Create(create)) => {
                self.create_store(call.map(|()| create)).await.and(reply(Default::default()))
            }
            _ => Err(Status::invalid_argument("no request is given that this server knows; set one")),
        }
    }

    async fn preview(&self, request: Request<proto::PreviewRequest>) -> Reply<proto::WriteResponse> {
        let caller = caller_of(&request);
        let (name, request) = writes::previewed(request.into_inner(), &caller)?;
        let slot = self.replays.take(&caller)?;
        let preview_copy = self.stores.call(&name, |store| async move { store.preview_copy().await }).await?;
        let _caller = request.halt.on_drop();
        self.unless_stopping(async {
            reply(writes::sendable(to_the_end(slot, preview_copy.answer(request)).await?.1.1))
        })
        .await
    }

    async fn preview_stream(
        &self,
        requests: Request<Streaming<proto::PreviewRequest>>,
    ) -> Reply<Self::PreviewStreamStream> {
        let caller = caller_of(&requests);
        let slot = self.replays.take(&caller)?;
        reply(streams::preview(self.stores.clone(), caller, requests.into_inner(), slot))
    }

    async fn bins(&self, request: Request<proto::BinsRequest>) -> Reply<Self::BinsStream> {
        let (slot, (Revision(revision), packing)) = self.state_to_list(request).await?;
        let (slot, bins) = to_the_end(slot, blocking(move || Ok(packing.bins()))).await?;
        reply(streams::listing(bins.map(proto::Bin::from), slot, move |bins| proto::BinsResponse {
            revision,
            bins,
        }))
    }

    async fn size(&self, request: Request<proto::SizeRequest>) -> Reply<proto::SizeResponse> {
        let asked = to_read(request)?;
        let name = asked.store();
        let store::Status { revision, hash, oldest_revision, summary, settings, shares, survival, .. } =
            self.stores.call(name, |store| async move { store.status().await }).await?;
        reply(proto::SizeResponse {
            store: name.into(),
            hash: hex::encode(hash),
            oldest_revision: oldest_revision.0,
            shares: shares.map(Into::into),
            survival: survival.map(Into::into),
            ..convert::size_response(summary, &settings, revision)
        })
    }

    async fn packing(&self, request: Request<proto::PackingRequest>) -> Reply<Self::PackingStream> {
        let caller = caller_of(&request);
        let asked = to_read(request)?;
        let (slot, (Revision(revision), packing)) =
            self.state(&caller, asked.store.clone(), asked.revision).await?;
        let message = move |placements| proto::PackingResponse { revision, placements };
        let select = blocking(move || Ok((convert::selected(&packing, &asked)?, packing)));
        let (slot, (selected, packing)) = to_the_end(slot, select).await?;
        let Some(placements) = selected else {
            return reply(streams::listing(
                packing.into_placements().map(|each| (&each).into()),
                slot,
                message,
            ));
        };
        reply(streams::listing(placements.into_iter().map(|each| (&each).into()), slot, message))
    }

    async fn locate(&self, request: Request<proto::LocateRequest>) -> Reply<proto::LocateResponse> {
        let proto::LocateRequest { store, target } = to_read(request)?;
        let target = &convert::located(target)?;
        let locate = |store: store::Store| async move { store.locate_at(target.clone()).await };
        let (placement, revision) = self.stores.call(store_name(&store), locate).await?;
        reply(proto::LocateResponse { placement: Some((&placement).into()), revision: revision.0 })
    }

    async fn certificate(
        &self,
        request: Request<proto::CertificateRequest>,
    ) -> Reply<proto::CertificateResponse> {
        let look =
            |ledger: &store::Ledger| convert::certificate_response(&ledger.packer, ledger.chain.tip.revision);
        reply(
            self.stores
                .call(to_read(request)?.store(), |store| async move { store.read(look).await })
                .await?,
        )
    }

    async fn log(&self, request: Request<proto::LogRequest>) -> Reply<Self::LogStream> {
        let caller = caller_of(&request);
        let proto::LogRequest { store, from_revision, follow, from_oldest } = to_read(request)?;
        let slot = self.feeds.take(&caller)?;
        let open = |store: store::Store| async move {
            let next = if from_oldest { store.oldest().await? } else { Revision(from_revision) };
            store.require_kept(next).await?;
            Ok((next, store.log_end(next).await?, store))
        };
        let name = store_name(&store).to_owned();
        let (next, end, store) = self.stores.call(&name, open).await?;
        let mut feed = Feed::new(store, next, end, follow, self.readers.clone());
        feed.with_state = (from_oldest && next > Revision(0)).then_some(next);
        // A follower may outlast its token.
        let while_allowed = move |commit| caller.require(Role::Read, &name).map_err(Status::from).and(commit);
        reply(Box::pin(feed.start(self.stopping.clone(), slot).map(while_allowed)))
    }

    async fn audit(&self, request: Request<proto::AuditRequest>) -> Reply<proto::AuditResponse> {
        let caller = caller_of(&request);
        let name = to_read(request)?.store;
        let stores = self.stores.clone();
        let halt = Halt::default();
        let _presence = halt.on_drop();
        let audit = async move {
            let halt = &halt;
            stores.call(store_name(&name), |store| async move { store.audit_until(halt).await }).await
        };
        reply(to_the_end(self.replays.take(&caller)?, audit).await?.1.into())
    }

    async fn trim(&self, request: Request<proto::TrimRequest>) -> Reply<proto::TrimResponse> {
        let caller = caller_of(&request);
        let proto::TrimRequest { store, before } = to_administer("trim", request)?;
        let stores = self.stores.clone();
        let actor = caller.actor();
        let trim = async move {
            let actor = &actor;
            stores
                .call(store_name(&store), |store| async move {
                    store.trim_for(actor.clone(), Revision(before)).await
                })
                .await
        };
        let store::Trimmed { revision, oldest_revision, kept_since } =
            to_the_end(self.replays.take(&caller)?, trim).await?.1;
        reply(proto::TrimResponse {
            revision: revision.0,
            oldest_revision: oldest_revision.0,
            kept_since: kept_since.0,
        })
    }

    async fn pack(&self, request: Request<proto::PackRequest>) -> Reply<proto::PackResponse> {
        let caller = caller_of(&request);
        let asked = request.into_inner();
        let halt = Halt::default();
        let options = pack::options(&asked)?;
        let slot = self.packs.take(&caller)?;
        let _caller = halt.on_drop();
        let packing = blocking(move || Ok(pack::answer(&asked.sizes, options, &halt)?));
        self.unless_stopping(async { reply(to_the_end(slot, packing).await?.1) }).await
    }

    async fn create_store(&self, request: Request<proto::CreateStoreRequest>) -> Reply<proto::StoreInfo> {
        let actor = caller_of(&request).actor();
        let mut asked = to_administer("create", request)?;
        let setup = fleet::setup(&mut asked)?;
        let proto::CreateStoreRequest { store, settings, .. } = asked;
        let name = store_name(&store);
        let settings = convert::settings_or_defaults(&settings.unwrap_or_default())?;
        self.stores.create_with_setup(name, settings.clone(), setup, actor).await?;
        self.stores.get(name).await?;
        reply(info(name, &settings))
    }

    async fn get_store(&self, request: Request<proto::GetStoreRequest>) -> Reply<proto::StoreInfo> {
        reply(self.info(to_read(request)?.store()).await?)
    }

    async fn list_stores(
        &self,
        request: Request<proto::ListStoresRequest>,
    ) -> Reply<proto::ListStoresResponse> {
        let caller = caller_of(&request);
        let after = &request.get_ref().after;
        let mut names =
            self.stores.names().await?.into_iter().filter(|name| name > after && caller.sees(name));
        let mut stores = Vec::new();
        while let Some(store) = (stores.len() < STORES_PER_PAGE).then(|| names.next()).flatten() {
            match self.info(&store).await {
                Ok(info) => stores.push(info),
                Err(Error::Failed(fault)) => {
                    stores.push(proto::StoreInfo { store, fault: fault.to_string(), ..Default::default() })
                }
                // It was deleted meanwhile.
                Err(Error::Refused(_)) => {}
            }
        }
        reply(proto::ListStoresResponse { stores, more: names.next().is_some(), features: features() })
    }

    async fn delete_store(
        &self,
        request: Request<proto::DeleteStoreRequest>,
    ) -> Reply<proto::DeleteStoreResponse> {
        self.stores.delete(to_administer("drop", request)?.store()).await?;
        reply(proto::DeleteStoreResponse {})
    }

    async fn restore(
        &self,
        requests: Request<Streaming<proto::RestoreRequest>>,
    ) -> Reply<proto::RestoreResponse> {
        let caller = caller_of(&requests);
        let tip = streams::restore(&self.stores, &caller, requests.into_inner(), self.replays.take(&caller)?)
            .await?;
        reply(proto::RestoreResponse { revision: tip.revision.0, hash: hex::encode(tip.hash) })
    }
}
