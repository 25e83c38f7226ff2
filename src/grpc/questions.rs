//! The calls that are answered from the log alone.

use tonic::{Request, Status, codegen::BoxStream};

use super::{
    permits::{OfStore, caller_of, to_read},
    proto,
    slots::{Slots, to_the_end},
    streams,
};
use crate::{
    history::Period,
    log::show_time,
    messages::history::{moment, subject},
    solver::Halt,
    store::{Beginning, Side, Stores},
};

fn message_of(Beginning { revision, time_ms }: Beginning) -> Option<proto::Beginning> {
    Some(proto::Beginning { revision: revision.0, time: show_time(time_ms) })
}

pub(super) async fn history(
    stores: &Stores,
    slots: &Slots,
    request: Request<proto::HistoryRequest>,
) -> Result<BoxStream<proto::HistoryResponse>, Status> {
    let caller = caller_of(&request);
    let asked = to_read(request)?;
    let subject = subject(&asked)?;
    let since = moment(&asked.since)?;
    let stores = stores.clone();
    let halt = Halt::default();
    let _presence = halt.on_drop();
    let reading = async move {
        let (subject, halt) = (&subject, &halt);
        stores.call(asked.store(), |store| async move { store.history(subject, since, halt).await }).await
    };
    let (slot, (beginning, happenings)) = to_the_end(slots.take(&caller)?, reading).await?;
    let message = move |happenings| proto::HistoryResponse { beginning: message_of(beginning), happenings };
    Ok(streams::listing(happenings.into_iter().map(Into::into), slot, message))
}

pub(super) async fn cost(
    stores: &Stores,
    slots: &Slots,
    request: Request<proto::CostRequest>,
) -> Result<BoxStream<proto::CostResponse>, Status> {
    let caller = caller_of(&request);
    let asked = to_read(request)?;
    let period = Period::named(&asked.by)?;
    let since = moment(&asked.since)?;
    let stores = stores.clone();
    let halt = Halt::default();
    let _presence = halt.on_drop();
    let reading = async move {
        let halt = &halt;
        stores.call(asked.store(), |store| async move { store.mean_costs(period, since, halt).await }).await
    };
    let (slot, (beginning, means)) = to_the_end(slots.take(&caller)?, reading).await?;
    let message = move |periods| proto::CostResponse { beginning: message_of(beginning), periods };
    Ok(streams::listing(means.into_iter().map(Into::into), slot, message))
}

pub(super) async fn find_revision(
    stores: &Stores,
    slots: &Slots,
    request: Request<proto::FindRevisionRequest>,
) -> Result<proto::FindRevisionResponse, Status> {
    let caller = caller_of(&request);
    let asked = to_read(request)?;
    let moment = asked.time.parse()?;
    let side = if asked.since { Side::Since } else { Side::Until };
    let stores = stores.clone();
    let finding = async move {
        stores.call(asked.store(), |store| async move { store.revision_at(moment, side).await }).await
    };
    Ok(proto::FindRevisionResponse { revision: to_the_end(slots.take(&caller)?, finding).await?.1.0 })
}
