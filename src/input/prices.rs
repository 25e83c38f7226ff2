//! A file of prices: what a node costs, by its name or its instance type.

use std::collections::BTreeMap;

use super::{ParseError, Remarks, Table, asides::Figures, roles::named, rows};
use crate::packing::{decimal::Decimal, quoted};

pub(super) fn read(
    table: &mut Table,
    remarks: &mut Remarks,
) -> Result<BTreeMap<String, Decimal>, ParseError> {
    let [Some(name), Some(cost)] = ["name", "cost"].map(|name| named(&table.names, name).first().copied())
    else {
        return Err(ParseError::at(
            table.header_line(),
            "it lacks the columns name and cost; give the prices that header",
        ));
    };
    Figures { sizes: &[cost], quantity: None, may_be_empty: false }.set_aside(table, remarks);
    let mut prices = BTreeMap::new();
    for (row, &line) in table.lines.iter().enumerate() {
        let name = table.cell(row, name);
        let text = table.cell(row, cost);
        let wrong = || {
            ParseError::at(line, format!("the cost {} is no number; write one, such as 0.384", quoted(text)))
        };
        let cost = rows::cost(text, table.usual_mark()).ok().flatten().ok_or_else(wrong)?.trimmed();
        if prices.insert(name.to_owned(), cost).is_some_and(|earlier| earlier != cost) {
            return Err(ParseError::at(line, format!("{} has two different costs; keep one", quoted(name))));
        }
    }
    Ok(prices)
}
