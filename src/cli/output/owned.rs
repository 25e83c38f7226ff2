//! How even a fleet is and whether it survives, as `size`, `pack` and `plan` all tell it.

use serde::Serialize;

use super::{counted, json::is_default};
use crate::{grpc::proto, packing::Packing};

/// More keys than this would not be read in one line.
const EXEMPT_SHOWN: usize = 8;

/// Each part is there only with its setting. In JSON their fields stand among the others.
#[derive(Serialize)]
pub(crate) struct Owned {
    #[serde(flatten)]
    shares: Option<Shares>,
    #[serde(flatten)]
    survival: Option<Survival>,
}

#[derive(Serialize)]
struct Shares {
    fullest_millionths: u64,
    fullest_lower_bound_millionths: u64,
}

#[derive(Serialize)]
struct Survival {
    survives: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    weakest: Option<String>,
    at_risk: u64,
    exempt_count: u64,
    exempt: Vec<Exempt>,
}

#[derive(Serialize)]
struct Exempt {
    item: u64,
    #[serde(skip_serializing_if = "is_default")]
    key: String,
}

/// `51.6%`.
pub(crate) fn percent(millionths: u64) -> String {
    format!("{:.1}%", millionths as f64 / 1e4)
}

impl Owned {
    pub fn new(shares: Option<proto::Shares>, survival: Option<proto::Survival>) -> Self {
        Self {
            shares: shares.map(|shares| Shares {
                fullest_millionths: shares.fullest,
                fullest_lower_bound_millionths: shares.lower_bound,
            }),
            survival: survival.map(|survival| Survival {
                survives: survival.survives,
                weakest: (!survival.survives).then_some(survival.weakest),
                at_risk: survival.at_risk,
                exempt_count: survival.exempt_count,
                exempt: survival
                    .exempt
                    .into_iter()
                    .map(|each| Exempt { item: each.item, key: each.key })
                    .collect(),
            }),
        }
    }

    pub fn of(packing: &Packing) -> Self {
        Self::new(packing.shares().map(Into::into), packing.survival().map(Into::into))
    }

    /// Each with its title. `survive` is the setting.
    pub fn lines(&self, survive: Option<&str>) -> Vec<(&'static str, String)> {
        let mut lines = Vec::from_iter(self.shares.as_ref().map(|shares| ("fullest", shares.text())));
        if let Some((survival, label)) = self.survival.as_ref().zip(survive) {
            lines.push(("survives", survival.verdict(label)));
            lines.extend((survival.exempt_count > 0).then(|| ("exempt", survival.exemptions())));
        }
        lines
    }
}

impl Shares {
    fn text(&self) -> String {
        let least = percent(self.fullest_lower_bound_millionths);
        format!("{} (no packing has less than {least})", percent(self.fullest_millionths))
    }
}

impl Survival {
    fn verdict(&self, label: &str) -> String {
        let weakest = match self.weakest.as_deref() {
            None => return format!("yes, the loss of any {label}"),
            Some("") => format!("the hosts without a {label}"),
            Some(name) => format!("{label} {name}"),
        };
        format!(
            "no: the weakest is {weakest}, and no room is known for {} in all",
            counted(self.at_risk, "item")
        )
    }

    fn exemptions(&self) -> String {
        let name = |each: &Exempt| {
            if each.key.is_empty() { format!("item {}", each.item) } else { each.key.clone() }
        };
        let names = Vec::from_iter(self.exempt.iter().take(EXEMPT_SHOWN).map(name)).join(", ");
        let more = if self.exempt_count > EXEMPT_SHOWN as u64 { ", … (--json lists more)" } else { "" };
        format!("{}, which a rule or a need keeps off all other hosts: {names}{more}", self.exempt_count)
    }
}
