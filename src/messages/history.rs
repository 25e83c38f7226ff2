//! The messages of the questions to a log.

use super::{convert, proto};
use crate::{
    history::{Happening, MeanCost, Moment, Place, Subject},
    log::show_time,
    packing::{BinId, ItemId, Refusal},
    policy::Target,
};

pub(crate) fn subject(asked: &proto::HistoryRequest) -> Result<Subject, Refusal> {
    let proto::HistoryRequest { key, item, bin, host, .. } = asked.clone();
    Ok(match super::fleet::one_target(key, ItemId(item), BinId(bin), host)? {
        Target::Key(key) => Subject::Key(key),
        Target::Item(item) => Subject::Item(item),
        Target::Bin(bin) => Subject::Bin(bin),
        Target::Host(name) => Subject::Host(name),
    })
}

/// None if `text` is empty.
pub(crate) fn moment(text: &str) -> Result<Option<Moment>, Refusal> {
    (!text.is_empty()).then(|| text.parse()).transpose()
}

impl From<Happening> for proto::Happening {
    fn from(happening: Happening) -> Self {
        let parts = |place: Option<Place>| {
            place.map(|place| (place.bin.0, convert::text(&place.host))).unwrap_or_default()
        };
        let cause_is_unknown = happening.lacks_its_cause();
        let (from, from_host) = parts(happening.from);
        let (to, to_host) = parts(happening.to);
        Self {
            revision: happening.revision.0,
            time_ms: happening.time_ms,
            actor: convert::text(&happening.actor),
            event: happening.act.name().into(),
            cause: happening.cause.map_or("", |cause| cause.name()).into(),
            item: happening.item.map_or(0, |item| item.0),
            key: convert::text(&happening.key),
            from,
            from_host,
            to,
            to_host,
            sizes: happening.sizes,
            cause_is_unknown,
            cost: happening.cost.map(|(cost, _)| cost),
            cost_decimals: happening.cost.map_or(0, |(_, decimals)| decimals),
        }
    }
}

impl From<MeanCost> for proto::MeanCost {
    fn from(MeanCost { start_ms, cost, cost_lower_bound, decimals }: MeanCost) -> Self {
        Self {
            start: show_time(start_ms).replace(".000Z", "Z"),
            cost,
            cost_lower_bound,
            cost_decimals: decimals,
        }
    }
}
