//! A file of rules.

use super::{DecimalMark, ParseError, Remarks, Table, amounts::whole, asides::Figures, roles::named};
use crate::packing::{Rule, quoted};

const COLUMNS: [&str; 4] = ["tag", "max", "per", "beside"];

pub(super) fn read(table: &mut Table, remarks: &mut Remarks) -> Result<Vec<Rule>, ParseError> {
    let columns = COLUMNS.map(|name| named(&table.names, name).first().copied());
    let [Some(tag), Some(max), per, beside] = columns else {
        let problem = "it lacks the columns tag and max; give the rules a header, such as tag,max,per,beside";
        return if table.names.len() + table.len() == 0 {
            Ok(Vec::new())
        } else {
            Err(ParseError::at(table.header_line(), problem))
        };
    };
    // A tag alone is a rule that lacks its max, and must not pass for a heading.
    Figures { sizes: &[max], quantity: None, may_be_empty: true }.set_aside(table, remarks);
    let table = &*table;
    for other in
        (0..table.names.len()).filter(|&at| !columns.contains(&Some(at)) && table.filled(at).next().is_some())
    {
        remarks.warn(format!(
            "the rules' column {} plays no part; only {} do",
            quoted(&table.names[other]),
            COLUMNS.join(", ")
        ));
    }
    let rule = |(row, &line): (usize, &u32)| {
        let text =
            |column: Option<usize>| Some(table.cell(row, column?).to_owned()).filter(|text| !text.is_empty());
        let most = whole(table.cell(row, max), DecimalMark::Point).and_then(|most| most.try_into().ok());
        let wrong = || {
            ParseError::at(
                line,
                format!("the max {} is no whole number; write one, such as 1", quoted(table.cell(row, max))),
            )
        };
        let rule = Rule {
            per: text(per),
            beside: text(beside),
            ..Rule::new(table.cell(row, tag), most.ok_or_else(wrong)?)
        };
        rule.normal().check().map(|()| rule).map_err(|refusal| ParseError::at(line, refusal.to_string()))
    };
    table.lines.iter().enumerate().map(rule).collect()
}
