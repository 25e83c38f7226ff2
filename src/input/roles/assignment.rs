//! The role of each column. Columns are known by their place in the table.

use super::choice::list;
use crate::{
    input::{headers::matching, table::Table},
    packing::quoted,
};

#[derive(Default)]
pub(in crate::input) struct Roles {
    /// For each resource its column, or in a sparse table several of which each row fills one.
    pub sizes: Vec<Vec<usize>>,
    pub quantity: Option<usize>,
    pub name: Option<usize>,
    pub bin: Option<usize>,
    pub pinned: Option<usize>,
    pub tags: Option<usize>,
    pub needs: Option<usize>,
    pub priority: Option<usize>,
    /// One for each column to group by. A file of stock may lack some.
    pub groups: Vec<Option<usize>>,
    pub cost: Option<usize>,
    pub balance: Option<usize>,
    /// The column that gives each size its unit.
    pub unit: Option<usize>,
    /// The value that a row must have in a column.
    pub conditions: Vec<(usize, String)>,
    /// Those that play no part, and get no warning.
    pub(super) ignored: Vec<usize>,
}

impl Roles {
    /// The columns of the first resource that has any.
    pub(super) fn first_size(&self) -> &[usize] {
        self.sizes.iter().find(|columns| !columns.is_empty()).map_or(&[], |columns| columns)
    }

    /// Each role but the sizes and the conditions, by what a note calls it, with its column.
    fn others(&self) -> impl Iterator<Item = (&'static str, usize)> {
        let single = [
            ("units", self.unit),
            ("quantities", self.quantity),
            ("costs", self.cost),
            ("names", self.name),
            ("bins", self.bin),
            ("pins", self.pinned),
            ("tags", self.tags),
            ("needs", self.needs),
            ("priorities", self.priority),
            ("figures to balance", self.balance),
        ];
        let groups = self.groups.iter().map(|&column| ("groups", column));
        single.into_iter().chain(groups).filter_map(|(role, column)| Some((role, column?)))
    }

    /// The columns without a role whose headers pass `test`.
    pub(super) fn unused_where(&self, table: &Table, test: impl Fn(&str) -> bool) -> Vec<usize> {
        let mut used = self.sizes.concat();
        used.extend(&self.ignored);
        used.extend(self.others().map(|(_, column)| column));
        used.extend(self.conditions.iter().map(|(column, _)| column));
        let mut columns = matching(&table.names, test);
        columns.retain(|column| !used.contains(column));
        columns
    }

    pub(super) fn unused(&self, table: &Table) -> Vec<usize> {
        self.unused_where(table, |_| true)
    }

    /// Such as `read sizes from "Length", quantities from "Qty"`.
    pub fn describe(&self, headers: &[String]) -> String {
        let mut text = format!("read sizes from {}", list(headers, self.sizes.concat()));
        for (role, column) in self.others() {
            text += &format!(", {role} from {}", quoted(&headers[column]));
        }
        text
    }
}
