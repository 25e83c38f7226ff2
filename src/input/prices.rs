//! A file of prices: what a node costs, by its name or its instance type. It has the columns `name` and `cost`.

use std::collections::BTreeMap;

use super::{ParseError, Remarks, asides::Figures, cells::read_cost, headers::first_named, table::Table};
use crate::packing::{decimal::Decimal, quoted};

pub(super) fn read(
    table: &mut Table,
    remarks: &mut Remarks,
) -> Result<BTreeMap<String, Decimal>, ParseError> {
    let column = |name| first_named(&table.names, &[name]);
    let (Some(names), Some(costs)) = (column("name"), column("cost")) else {
        return Err(ParseError::at(
            table.header_line(),
            "it lacks the columns name and cost; give the prices that header",
        ));
    };
    Figures { sizes: &[costs], quantity: None, may_be_empty: false }.set_aside(table, remarks);
    let mut prices = BTreeMap::new();
    for (row, &line) in table.lines.iter().enumerate() {
        let name = table.cell(row, names);
        let text = table.cell(row, costs);
        let Ok(Some(cost)) = read_cost(text, table.usual_mark()) else {
            return Err(ParseError::at(
                line,
                format!("the cost {} is no number; write one, such as 0.384", quoted(text)),
            ));
        };
        let cost = cost.trimmed();
        if prices.insert(name.to_owned(), cost).is_some_and(|earlier| earlier != cost) {
            return Err(ParseError::at(line, format!("{} has two different costs; keep one", quoted(name))));
        }
    }
    Ok(prices)
}
