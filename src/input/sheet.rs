//! What reading a file gives: a *sheet* of rows, each with its exact sizes. A row stands for one item, or for
//! as many as its quantity says.

use std::{num::NonZeroU32, sync::Arc};

use super::Measure;
use crate::packing::{Traits, decimal::Decimal};

#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    pub line: u32,
    /// Its place among the sheet's figures.
    pub place: u32,
    /// Its place among the sheet's bins, counted from 1.
    pub bin: Option<NonZeroU32>,
    /// Its place among the sheet's groups.
    pub group: u32,
    /// Whether the row states its quantity.
    pub is_counted: bool,
    pub is_pinned: bool,
    pub quantity: u64,
    pub name: Option<Arc<str>>,
    pub traits: Traits,
}

impl Row {
    /// One for each of its items. A row with a quantity has `name#1`, `name#2`…
    pub fn keys(&self) -> impl Iterator<Item = Option<Arc<str>>> + use<> {
        let name = self.name.clone();
        let is_counted = self.is_counted;
        (1..=self.quantity).map(move |number| {
            name.clone().map(|name| if is_counted { format!("{name}#{number}").into() } else { name })
        })
    }
}

#[derive(Debug, Default)]
pub(crate) struct Sheet {
    pub rows: Vec<Row>,
    /// For each row, one for each measure.
    pub sizes: Vec<Decimal>,
    /// Those that were asked for, with what the file adds to them.
    pub measures: Vec<Measure>,
    /// The capacities that the file states.
    pub capacities: Vec<Decimal>,
    /// Each group's values in the columns to group by, in order of appearance. Empty without such columns.
    pub groups: Vec<Vec<String>>,
    /// The bins or hosts that rows name, in order of appearance.
    pub bins: Vec<Arc<str>>,
    /// For stock with a column of prices: each row's, if it has one.
    pub costs: Vec<Option<Decimal>>,
    /// The column to balance, if there is one.
    pub figures: Vec<Decimal>,
    /// Whether it has a column of tags or needs, one of priorities, and one of pins.
    pub has_traits: bool,
    pub has_priorities: bool,
    pub has_pins: bool,
    /// Whether the file holds anything but spaces and brackets.
    pub has_content: bool,
    /// Whether the rows are the machines of an inventory.
    pub is_inventory: bool,
}
