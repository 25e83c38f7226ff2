//! JUnit XML, as most test runners write it: a row for each test case, with its seconds.

use std::borrow::Cow;

use super::{
    text::LineCounter,
    xml::{self, Node},
};
use crate::input::{DecimalMark, ParseError, Table, amounts::Spelt, table::Header};

pub(super) fn is_xml(text: &str) -> bool {
    let start = text.trim_start();
    start.starts_with("<?xml") || start.starts_with("<!--") || start.starts_with("<testsuite")
}

pub(super) fn read(text: &str) -> Result<Table<'static>, ParseError> {
    let mut table = Table::new(Header::Named(1), ["name", "time", "class", "file", "suite"]);
    let mut lines = LineCounter::new(text);
    let mut is_junit = false;
    // The name and the file of each suite that is open.
    let mut suites: Vec<[Option<String>; 2]> = Vec::new();
    let damaged = |cause: &dyn std::fmt::Display| {
        ParseError::new(format!("the XML is malformed ({cause}); write the report again"))
    };
    xml::walk(text, damaged, |node| {
        match node {
            Node::Open("testsuites", _) => is_junit = true,
            Node::Open("testsuite", suite) => {
                let file = suite.get("file").or_else(|| suite.get("filepath")).map(Cow::into_owned);
                suites.push([
                    suite.get("name").map(Cow::into_owned),
                    file.or_else(|| suites.last()?[1].clone()),
                ]);
                is_junit = true;
            }
            Node::Close("testsuite") => drop(suites.pop()),
            Node::Open("testcase", case) => {
                let own = |name: &str| case.get(name).filter(|value| !value.is_empty()).map(Cow::into_owned);
                let [suite, file] = suites.last().cloned().unwrap_or_default();
                let class = own("classname");
                let name = own("name").unwrap_or_default();
                let name = class
                    .as_ref()
                    .filter(|class| **class != name)
                    .map_or(name.clone(), |class| format!("{class}.{name}"));
                let cells =
                    [Some(name), own("time").or(Some("0".into())), class, own("file").or(file), suite];
                table.push(lines.line_at(case.offset), cells.map(Option::unwrap_or_default))?;
            }
            _ => {}
        }
        Ok(())
    })?;
    table.mark = Some(DecimalMark::Point);
    table.unit = Spelt::of("s");
    table.has_known_columns = true;
    is_junit
        .then_some(table)
        .ok_or(ParseError::new("this is XML, and no JUnit report of tests; save the items as CSV or JSON"))
}
