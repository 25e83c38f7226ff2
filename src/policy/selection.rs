//! Hosts that are picked by their labels, in the words of a need: `rack=r2`, `rack=r1|r2` or `rack!=r3`.

use crate::packing::{BinId, Packing, Refusal, Row, Traits, quoted};

/// It picks the hosts that meet all of its conditions.
pub(crate) struct Selection(Traits);

impl Selection {
    pub fn new(conditions: &[String]) -> Result<Self, Refusal> {
        let traits = Traits::new(Vec::new(), conditions.into());
        if conditions.is_empty() || traits.objection().is_some() {
            return Err(Refusal::invalid("pick hosts by LABEL=VALUE with no space, such as rack=r2"));
        }
        Ok(Self(traits))
    }

    pub fn picks(&self, row: &Row) -> bool {
        self.0.unmet_need(row).is_none()
    }

    /// A slip of the pen must not look like a write that has worked.
    pub fn refusal_of_none(&self) -> Refusal {
        let conditions = quoted(&self.0.needs().join(" "));
        Refusal::invalid(format!("no host has {conditions}; `hosts` lists their labels"))
    }

    fn rows(&self, packing: &Packing) -> Result<Vec<Row>, Refusal> {
        let rows = Vec::from_iter(packing.inventory().rows().filter(|row| self.picks(row)).cloned());
        if rows.is_empty() || !packing.settings().has_hosts { Err(self.refusal_of_none()) } else { Ok(rows) }
    }

    /// Those of named hosts and of kinds.
    pub(super) fn names(&self, packing: &Packing) -> Result<Vec<String>, Refusal> {
        Ok(self.rows(packing)?.iter().map(|row| row.host.name.to_string()).collect())
    }

    /// Every host that it picks, also those of a kind that are not in use.
    pub(super) fn bins(&self, packing: &Packing) -> Result<Vec<BinId>, Refusal> {
        let rows = self.rows(packing)?;
        if rows.iter().map(Row::bin_count).sum::<u64>() > super::change::REQUEST_ITEMS_MAX as u64 {
            return Err(Refusal::invalid(
                "that picks more than 100,000 hosts, or a kind of any number; give the kind a count, or name its hosts",
            ));
        }
        Ok(rows.iter().flat_map(Row::bins).map(BinId).collect())
    }

    pub(super) fn closed_bins(&self, packing: &Packing) -> Result<Vec<BinId>, Refusal> {
        self.rows(packing)?;
        let inventory = packing.inventory();
        let is_picked = |&bin: &BinId| inventory.row_of(bin).is_some_and(|row| self.picks(row));
        let bins = Vec::from_iter(packing.closed_bins().filter(is_picked));
        if bins.is_empty() {
            return Err(Refusal::invalid("none of those hosts is closed; `hosts` lists their states"));
        }
        Ok(bins)
    }
}
