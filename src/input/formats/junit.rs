//! JUnit XML, as most test runners write it: a row for each test case, with its seconds.

use std::borrow::Cow;

use super::{
    text::LineCounter,
    xml::{self, Attributes, Node},
};
use crate::input::{
    DecimalMark, ParseError,
    amounts::Spelt,
    table::{Header, Table},
};

const COLUMNS: [&str; 5] = ["name", "time", "class", "file", "suite"];

#[derive(Default)]
struct Suite {
    name: String,
    /// Its own, or that of the suite around it.
    file: String,
}

pub(super) fn is_xml(text: &str) -> bool {
    ["<?xml", "<!--", "<testsuite"].iter().any(|start| text.trim_start().starts_with(start))
}

pub(super) fn read(text: &str) -> Result<Table<'static>, ParseError> {
    let mut table = Table::new(Header::Named(1), COLUMNS);
    let mut lines = LineCounter::new(text);
    let mut is_junit = false;
    let mut open_suites: Vec<Suite> = Vec::new();
    let damaged = |cause: &dyn std::fmt::Display| {
        ParseError::new(format!("the XML is malformed ({cause}); write the report again"))
    };
    xml::walk(text, damaged, |node| {
        match node {
            Node::Open("testsuites", _) => is_junit = true,
            Node::Open("testsuite", suite) => {
                is_junit = true;
                let own_file = suite.get("file").or_else(|| suite.get("filepath")).map(Cow::into_owned);
                let file = own_file.or_else(|| Some(open_suites.last()?.file.clone())).unwrap_or_default();
                open_suites.push(Suite { name: suite.get("name").unwrap_or_default().into(), file });
            }
            Node::Close("testsuite") => drop(open_suites.pop()),
            Node::Open("testcase", case) => {
                let cells = cells_of(case, open_suites.last().unwrap_or(&Suite::default()));
                table.push(lines.line_at(case.offset), cells)?;
            }
            _ => {}
        }
        Ok(())
    })?;
    if !is_junit {
        return Err(ParseError::new(
            "this is XML, and no JUnit report of tests; save the items as CSV or JSON",
        ));
    }
    table.mark = Some(DecimalMark::Point);
    table.unit = Spelt::of("s");
    table.has_known_columns = true;
    Ok(table)
}

/// One for each of the [`COLUMNS`].
fn cells_of(case: &Attributes, suite: &Suite) -> [String; 5] {
    let own = |name: &str| case.get(name).filter(|value| !value.is_empty()).map(Cow::into_owned);
    let class = own("classname").unwrap_or_default();
    let name = own("name").unwrap_or_default();
    // Two classes may have tests of one name. Some runners give the whole name as the class.
    let full_name = if class.is_empty() || class == name { name } else { format!("{class}.{name}") };
    let time = own("time").unwrap_or("0".into());
    let file = own("file").unwrap_or_else(|| suite.file.clone());
    [full_name, time, class, file, suite.name.clone()]
}
