//! OpenDocument spreadsheets. Each cell has its value, and the text that is shown for it.

use super::{
    archive::Archive,
    page::{Allowance, COLUMNS_MAX, Page, UNSAVED, shown, shown_as_saved},
};
use crate::input::{
    DecimalMark, ParseError, Written,
    amounts::is_unit,
    formats::xml::{Attributes, Node},
};

#[derive(Default)]
struct Cell {
    /// A number or a duration.
    value: Option<String>,
    text: String,
    has_formula: bool,
    repeats: u32,
    rows_spanned: u32,
}

impl Cell {
    fn new(cell: &Attributes) -> Self {
        let number = || cell.get("value").and_then(|saved| Some(shown_as_saved(saved.parse().ok()?, &saved)));
        let date = || Some(cell.get("date-value")?.trim_end_matches("T00:00:00").into());
        Self {
            value: number().or_else(|| cell.get("time-value").map(Into::into)).or_else(date),
            text: String::new(),
            has_formula: cell.get("formula").is_some() && cell.get("value-type").is_none(),
            repeats: cell.number("number-columns-repeated").unwrap_or(1),
            rows_spanned: cell.number("number-rows-spanned").unwrap_or(1),
        }
    }

    fn into_text(self, page: &mut Page) -> String {
        let number_end = self.text.trim_end_matches(|c: char| !c.is_numeric()).len();
        let unit = self.text[number_end..].trim();
        match self.value {
            // A duration, such as `PT1H30M`, has its units within it.
            Some(value) if is_unit(unit) && !value.starts_with('P') => in_the_unit_shown(&value, &self.text)
                .map_or(self.text.clone(), |number| format!("{number} {unit}")),
            Some(value) => value,
            None if self.has_formula && self.text.is_empty() => UNSAVED.into(),
            None => {
                page.note_typed(&self.text);
                self.text
            }
        }
    }
}

/// A format may divide by thousands, so that 2,500,400 is shown as `2.5 MB`. That is then 2.5004.
fn in_the_unit_shown(value: &str, text: &str) -> Option<String> {
    /// From bytes to terabytes.
    const THOUSANDS_MAX: i32 = 4;
    let value: f64 = value.parse().ok()?;
    let as_read = |mark| Written::read(text, mark)?.value.to_string().parse::<f64>().ok();
    let readings = [DecimalMark::Point, DecimalMark::Comma].map(as_read);
    let is_shown =
        |number: &f64| readings.iter().flatten().any(|read| (0.5..=2.0).contains(&(number / read)));
    let mut scaled = (0..=THOUSANDS_MAX).map(|thousands| value / 1000f64.powi(thousands));
    // A text that is no amount says nothing of the scale.
    if readings == [None; 2] { scaled.next() } else { scaled.find(is_shown) }.map(shown)
}

#[derive(Default)]
struct Reader {
    pages: Vec<Page>,
    allowance: Allowance,
    /// The name of the style that is being read. It is by its style that a sheet is hidden.
    style: String,
    hidden_styles: Vec<String>,
    row: u32,
    /// Equal rows are written once, with their number, and so are equal cells.
    row_repeats: u32,
    is_row_hidden: bool,
    column: u32,
    /// The row and the column of each merged cell, and its last row.
    merges: Vec<[u32; 3]>,
    cell: Cell,
    /// How many paragraphs are open, and how many comments around them.
    paragraphs: u32,
    comments: u32,
}

impl Reader {
    fn visit(&mut self, node: Node) -> Result<(), ParseError> {
        match node {
            Node::Open("style", style) => self.style = style.get("name").unwrap_or_default().into(),
            Node::Open("table-properties", table)
                if table.get("display").is_some_and(|value| value == "false") =>
            {
                self.hidden_styles.push(self.style.clone());
            }
            Node::Open("table", table) => {
                let mut page = Page::new(&table.get("name").unwrap_or_default(), &self.allowance);
                page.is_hidden = table
                    .get("style-name")
                    .is_some_and(|style| self.hidden_styles.iter().any(|hidden| *hidden == style));
                self.pages.push(page);
                self.row = 0;
                self.row_repeats = 1;
            }
            Node::Open("table-row", row) => {
                self.row = self.row.saturating_add(self.row_repeats);
                self.row_repeats = row.number("number-rows-repeated").unwrap_or(1);
                self.column = 0;
                self.is_row_hidden = row.get("visibility").is_some_and(|value| value != "visible");
            }
            Node::Open("table-cell" | "covered-table-cell", cell) => self.cell = Cell::new(cell),
            Node::Open("annotation", _) => self.comments += 1,
            Node::Close("annotation") => self.comments -= 1,
            Node::Open(name @ ("p" | "s" | "tab" | "line-break"), _) => {
                if name == "p" {
                    self.paragraphs += 1;
                }
                if self.comments == 0 && !self.cell.text.is_empty() {
                    self.cell.text.push(' ');
                }
            }
            Node::Close("p") => self.paragraphs -= 1,
            Node::Text(text) if self.paragraphs > 0 && self.comments == 0 => self.cell.text += text,
            // What a merged cell covers is not shown.
            Node::Close("covered-table-cell") => self.column = self.column.saturating_add(self.cell.repeats),
            Node::Close("table-cell") => self.end_cell()?,
            Node::Close("table") => {
                if let Some(page) = self.pages.last_mut() {
                    for [row, column, last] in self.merges.drain(..) {
                        page.fill_down(row, column, last)?;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn end_cell(&mut self) -> Result<(), ParseError> {
        let cell = std::mem::take(&mut self.cell);
        let Some(page) = self.pages.last_mut() else { return Ok(()) };
        let columns = self.column..self.column.saturating_add(cell.repeats).min(COLUMNS_MAX);
        if cell.rows_spanned > 1 {
            self.merges.push([self.row, self.column, self.row.saturating_add(cell.rows_spanned - 1)]);
        }
        self.column = self.column.saturating_add(cell.repeats);
        let text = cell.into_text(page);
        // A sheet may end in a million empty rows.
        if text.trim().is_empty() || columns.is_empty() {
            return Ok(());
        }
        for row in self.row..self.row.saturating_add(self.row_repeats) {
            for column in columns.clone() {
                page.set(row, column, &text)?;
            }
            if self.is_row_hidden {
                page.hidden_rows.push(row);
            }
        }
        Ok(())
    }
}

pub(super) fn read(archive: &mut Archive) -> Result<Vec<Page>, ParseError> {
    let mut reader = Reader { allowance: archive.allowance.clone(), ..Reader::default() };
    archive.walk("content.xml", |node| reader.visit(node))?;
    let active = active_sheet(archive)?;
    for page in &mut reader.pages {
        page.is_active = page.name == active;
    }
    Ok(reader.pages)
}

/// Its name. Empty if the workbook does not say.
fn active_sheet(archive: &mut Archive) -> Result<String, ParseError> {
    let mut name = String::new();
    if !archive.has("settings.xml") {
        return Ok(name);
    }
    let mut is_within_setting = false;
    archive.walk("settings.xml", |node| {
        match node {
            Node::Open(_, setting) => {
                // Each window has one, and the first counts.
                is_within_setting =
                    name.is_empty() && setting.get("name").is_some_and(|key| key == "ActiveTable");
            }
            Node::Text(text) if is_within_setting => name += text,
            _ => is_within_setting = false,
        }
        Ok(())
    })?;
    Ok(name)
}
