//! Office Open XML workbooks (ECMA-376). A cell has a value and a format, from which what is shown must be worked out.
//!
//! `xl/workbook.xml` lists the sheets, and its relationships say which part holds each. Texts and formats are in
//! parts of their own, to which the cells refer by number.

use hashbrown::HashMap;

use super::{
    archive::{Archive, unreadable},
    number_format::Format,
    page::{Page, UNSAVED},
};
use crate::input::{
    ParseError,
    formats::xml::{Attributes, Node},
};

/// What the sheets refer to.
#[derive(Default)]
struct Book {
    strings: Vec<String>,
    /// By the number of a cell's style.
    formats: Vec<Format>,
    /// Whether its writer has left all formulas to be worked out on opening.
    is_uncalculated: bool,
    /// Whether its dates count from 1904, as they once did on a Mac.
    counts_from_1904: bool,
}

/// The text within `<t>` or `<v>`, without the guides to its pronunciation.
#[derive(Default)]
struct Text {
    text: String,
    is_open: bool,
    is_guide: bool,
}

impl Text {
    fn visit(&mut self, node: &Node) {
        match node {
            Node::Open("t" | "v", _) => self.is_open = true,
            Node::Close("t" | "v") => self.is_open = false,
            Node::Open("rPh", _) => self.is_guide = true,
            Node::Close("rPh") => self.is_guide = false,
            Node::Text(text) if self.is_open && !self.is_guide => self.text += text,
            _ => {}
        }
    }

    /// Without its carriage returns, which have an escape of their own.
    fn take(&mut self) -> String {
        std::mem::take(&mut self.text).replace("_x000D_", "")
    }
}

/// The row from 1 and the column from 0 of a name such as `B7`.
fn place(name: &str) -> Option<(u32, u32)> {
    // The last column is XFD.
    let letter_count =
        name.find(|c: char| !c.is_ascii_uppercase()).filter(|count| (1..=3).contains(count))?;
    let (letters, digits) = name.split_at(letter_count);
    let column = letters.bytes().fold(0, |column, letter| 26 * column + u32::from(letter - b'A') + 1);
    Some((digits.parse().ok()?, column - 1))
}

impl Book {
    fn read_strings(&mut self, archive: &mut Archive, part: &str) -> Result<(), ParseError> {
        let mut text = Text::default();
        archive.walk(part, |node| {
            text.visit(&node);
            if let Node::Close("si") = node {
                self.strings.push(text.take());
            }
            Ok(())
        })
    }

    fn read_formats(&mut self, archive: &mut Archive, part: &str) -> Result<(), ParseError> {
        let mut own_formats = HashMap::new();
        let mut are_of_cells = false;
        archive.walk(part, |node| {
            match node {
                Node::Open("numFmt", format) => {
                    if let (Some(id), Some(code)) = (format.number("numFmtId"), format.get("formatCode")) {
                        own_formats.insert(id, Format::of(&code));
                    }
                }
                Node::Open("cellXfs", _) => are_of_cells = true,
                Node::Close("cellXfs") => are_of_cells = false,
                Node::Open("xf", style) if are_of_cells => {
                    let id = style.number("numFmtId").unwrap_or(0);
                    self.formats.push(own_formats.get(&id).cloned().unwrap_or_else(|| Format::built_in(id)));
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn read_page(&self, archive: &mut Archive, part: &str, page: &mut Page) -> Result<(), ParseError> {
        let mut reader =
            PageReader { book: self, page, row: 0, column: 0, cell: Cell::default(), has_cells: false };
        archive.walk(part, |node| reader.visit(node))?;

        if !reader.has_cells {
            return Err(unreadable(&format!("{part} is no sheet")));
        }
        Ok(())
    }
}

/// The cell that is being read.
#[derive(Default)]
struct Cell {
    /// `n` for a number, `b` for a truth, `s` for a shared text, and `str` for the text that a formula gives.
    kind: String,
    style: usize,
    has_formula: bool,
    value: Text,
}

struct PageReader<'a> {
    book: &'a Book,
    page: &'a mut Page,
    row: u32,
    column: u32,
    cell: Cell,
    has_cells: bool,
}

impl PageReader<'_> {
    fn visit(&mut self, node: Node) -> Result<(), ParseError> {
        self.cell.value.visit(&node);
        match node {
            Node::Open("sheetData", _) => self.has_cells = true,
            // A row or a cell that does not state its place follows the one before.
            Node::Open("row", row) => {
                self.row = row.number("r").unwrap_or(self.row.saturating_add(1));
                self.column = 0;
                if row.is_true("hidden") {
                    self.page.hidden_rows.push(self.row);
                }
            }
            Node::Open("c", cell) => {
                if let Some((row, column)) = cell.get("r").and_then(|name| place(&name)) {
                    self.row = row;
                    self.column = column;
                }
                let kind = cell.get("t").unwrap_or("n".into()).into();
                self.cell = Cell { kind, style: cell.number("s").unwrap_or(0) as usize, ..Cell::default() };
            }
            Node::Open("f", _) => self.cell.has_formula = true,
            Node::Close("c") => self.end_cell()?,
            Node::Open("mergeCell", merge) => merge_down(merge, self.page)?,
            _ => {}
        }
        Ok(())
    }

    fn end_cell(&mut self) -> Result<(), ParseError> {
        let value = self.cell.value.take();
        // A formula may give an empty text.
        let lacks_value = value.is_empty() && self.cell.kind != "str";
        // Some writers save 0 for each formula that they are given no value for.
        let has_stand_in = self.book.is_uncalculated && value == "0";
        let shown = if self.cell.has_formula && (lacks_value || has_stand_in) {
            UNSAVED.into()
        } else {
            self.show(value)?
        };
        self.page.set(self.row, self.column, &shown)?;
        self.column = self.column.saturating_add(1);
        Ok(())
    }

    /// What the current cell shows for its `value`.
    fn show(&mut self, value: String) -> Result<String, ParseError> {
        let Book { strings, formats, counts_from_1904, .. } = self.book;
        let text = match (self.cell.kind.as_str(), value.parse::<f64>()) {
            ("n", Ok(number)) => {
                return Ok(formats.get(self.cell.style).unwrap_or(&Format::Plain).show(
                    number,
                    &value,
                    *counts_from_1904,
                ));
            }
            ("b", _) => return Ok((value == "1").to_string()),
            ("s", Ok(at)) => {
                strings.get(at as usize).ok_or_else(|| unreadable(&"a cell's text is missing"))?.clone()
            }
            _ => value,
        };
        self.page.note_typed(&text);
        Ok(text)
    }
}

/// `merge` has a range such as `A2:A5`.
fn merge_down(merge: &Attributes, page: &mut Page) -> Result<(), ParseError> {
    let range = merge.get("ref").unwrap_or_default();
    let Some((first, last)) = range.split_once(':') else { return Ok(()) };
    match (place(first), place(last)) {
        (Some((row, column)), Some((last_row, _))) => page.fill_down(row, column, last_row),
        _ => Ok(()),
    }
}

/// A file in the archive that the workbook refers to.
struct Part {
    id: String,
    /// Such as `worksheet` or `styles`.
    kind: String,
    path: String,
}

fn read_parts(archive: &mut Archive) -> Result<Vec<Part>, ParseError> {
    let mut parts = Vec::new();
    archive.walk("xl/_rels/workbook.xml.rels", |node| {
        if let Node::Open("Relationship", link) = node {
            let attribute = |name| link.get(name).unwrap_or_default();
            let target = attribute("Target");
            parts.push(Part {
                id: attribute("Id").into(),
                kind: attribute("Type").rsplit('/').next().unwrap_or_default().into(),
                path: target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), String::from),
            });
        }
        Ok(())
    })?;
    Ok(parts)
}

/// All sheets, with the cells of those that are wanted.
pub(super) fn read(
    archive: &mut Archive,
    are_wanted: impl Fn(&[Page]) -> Vec<bool>,
) -> Result<Vec<Page>, ParseError> {
    let parts = read_parts(archive)?;
    let mut book = Book::default();
    let mut pages = Vec::new();
    let mut part_ids = Vec::new();
    let mut active = None;
    let allowance = archive.allowance.clone();
    archive.walk("xl/workbook.xml", |node| {
        match node {
            Node::Open("workbookView", view) => active = active.or(view.number("activeTab")),
            Node::Open("workbookPr", settings) => book.counts_from_1904 = settings.is_true("date1904"),
            Node::Open("calcPr", calculation) => book.is_uncalculated = calculation.is_true("fullCalcOnLoad"),
            Node::Open("sheet", sheet) => {
                let mut page = Page::new(&sheet.get("name").unwrap_or_default(), &allowance);
                page.is_hidden = sheet.get("state").is_some_and(|state| state != "visible");
                pages.push(page);
                part_ids.push(sheet.get("id").unwrap_or_default().into_owned());
            }
            _ => {}
        }
        Ok(())
    })?;
    if let Some(page) = pages.get_mut(active.unwrap_or(0) as usize) {
        page.is_active = true;
    }
    for Part { kind, path, .. } in &parts {
        match kind.as_str() {
            "sharedStrings" if archive.has(path) => book.read_strings(archive, path)?,
            "styles" if archive.has(path) => book.read_formats(archive, path)?,
            _ => {}
        }
    }
    let by_id: HashMap<&str, &Part> = parts.iter().map(|part| (part.id.as_str(), part)).collect();
    let are_wanted = are_wanted(&pages);
    for ((page, id), _) in pages.iter_mut().zip(part_ids).zip(are_wanted).filter(|&(_, is_wanted)| is_wanted)
    {
        let part = by_id.get(id.as_str()).ok_or_else(|| unreadable(&"a sheet is missing"))?;
        // A chart has no cells.
        if part.kind == "worksheet" {
            book.read_page(archive, &part.path, page)?;
        }
    }
    Ok(pages)
}
