//! A file of rules, one to a row. Under `tag,max,per`, the row `db,1,zone` allows one item with the tag `db` in each zone.

use super::{
    DecimalMark, ParseError, Remarks,
    amounts::whole,
    asides::Figures,
    cells::read_switch,
    headers::first_named,
    table::Table,
    words::{IDLE_WORDS, has_word_of_any},
};
use crate::packing::{Rule, quoted};

const COLUMNS: [&str; 6] = ["tag", "max", "per", "beside", "together", "soft"];

pub(super) fn read(table: &mut Table, remarks: &mut Remarks) -> Result<Vec<Rule>, ParseError> {
    if table.names.is_empty() && table.len() == 0 {
        return Ok(Vec::new());
    }
    let columns = COLUMNS.map(|name| first_named(&table.names, &[name]));
    let [tag, max, per, beside, together, soft] = columns;
    let Some(tag) = tag.filter(|_| max.is_some() || together.is_some()) else {
        let problem = "it lacks the columns tag and max; give the rules a header, such as tag,max,per,beside";
        return Err(ParseError::at(table.header_line(), problem));
    };
    // A tag alone is a rule that lacks its max, and must not pass for a heading.
    if let (Some(max), None) = (max, together) {
        Figures { sizes: &[max], quantity: None, may_be_empty: true }.set_aside(table, remarks);
    }
    for (column, header) in table.names.iter().enumerate() {
        let is_a_remark =
            has_word_of_any(header, &[IDLE_WORDS, &["name", "id", "rule", "reason", "why", "no"]]);
        if !columns.contains(&Some(column)) && !is_a_remark && table.filled(column).next().is_some() {
            remarks.doubt(format!(
                "the column {} would play no part; call it one of {}, or comment",
                quoted(header),
                COLUMNS.join(", ")
            ));
        }
    }
    let mut rules = Vec::new();
    for (row, &line) in table.lines.iter().enumerate() {
        let cell = |column: Option<usize>| column.map_or("", |column| table.cell(row, column));
        let together = read_switch(cell(together)).map_err(|error| error.on(line))?;
        let soft = read_switch(cell(soft)).map_err(|error| error.on(line))?;
        let text = if together && cell(max).is_empty() { "0" } else { cell(max) };
        let Some(most) = whole(text, DecimalMark::Point).and_then(|most| most.try_into().ok()) else {
            return Err(ParseError::at(
                line,
                format!("the max {} is no whole number; write one, such as 1", quoted(text)),
            ));
        };
        let optional = |column: Option<usize>| Some(cell(column).to_owned()).filter(|text| !text.is_empty());
        if [Some(tag), beside].into_iter().any(|column| cell(column).contains([',', ';'])) {
            return Err(ParseError::at(line, "it names several tags; give each a rule of its own"));
        }
        let rule = Rule {
            together,
            soft,
            per: optional(per).filter(|label| !label.eq_ignore_ascii_case("host")),
            beside: optional(beside),
            ..Rule::new(table.cell(row, tag), most)
        };
        rule.normal().check().map_err(|refusal| ParseError::at(line, refusal.to_string()))?;
        rules.push(rule);
    }
    Ok(rules)
}
