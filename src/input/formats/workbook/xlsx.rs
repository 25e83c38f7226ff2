//! Office Open XML workbooks. A cell has a value and a format, from which what is shown must be worked out.

use hashbrown::HashMap;

use super::{
    Archive,
    page::{Page, UNSAVED, shown},
    unreadable,
};
use crate::input::{
    ParseError,
    amounts::is_unit,
    formats::xml::{Attributes, Node},
};

/// How a number is shown.
#[derive(Clone, Default)]
enum Format {
    #[default]
    Plain,
    /// With a unit, after it is divided by the factor.
    Unit(String, f64),
    Duration,
    Date,
}

impl Format {
    fn built_in(id: u32) -> Self {
        match id {
            18..=21 | 45..=47 => Self::Duration,
            14..=17 | 22 | 27..=36 | 50..=58 => Self::Date,
            _ => Self::Plain,
        }
    }

    /// From a code such as `0.0" cm"` or `[h]:mm`. Only its part for positive numbers counts.
    fn of(code: &str) -> Self {
        let mut literal = String::new();
        let mut symbols = String::new();
        let mut letters = code.chars();
        while let Some(letter) = letters.next().filter(|&letter| letter != ';') {
            match letter {
                '"' => literal.extend(letters.by_ref().take_while(|&letter| letter != '"')),
                '\\' => literal.extend(letters.next()),
                '_' | '*' => drop(letters.next()),
                '[' => {
                    let inner: String = letters.by_ref().take_while(|&letter| letter != ']').collect();
                    symbols.extend(
                        inner.to_lowercase().chars().all(|letter| "hms".contains(letter)).then_some('h'),
                    );
                }
                _ => symbols.extend(letter.to_lowercase()),
            }
        }
        let symbols = symbols.replace("general", "0");
        // Each comma after the last digit divides by a thousand.
        let commas = symbols.trim_end().chars().rev().take_while(|&letter| letter == ',').count();
        if symbols.contains(['y', 'd']) {
            Self::Date
        } else if symbols.contains(['h', 's']) {
            Self::Duration
        } else if is_unit(literal.trim()) {
            Self::Unit(literal.trim().into(), 1000f64.powi(commas as i32))
        } else {
            Self::Plain
        }
    }

    fn show(&self, number: f64) -> String {
        const MILLISECONDS_A_DAY: f64 = 86_400_000.0;
        match self {
            Self::Plain => shown(number),
            Self::Unit(unit, factor) => format!("{} {unit}", shown(number / factor)),
            Self::Duration => format!("{}s", (number * MILLISECONDS_A_DAY).round() / 1e3),
            Self::Date => format!("the date {number}"),
        }
    }
}

/// What the sheets refer to.
#[derive(Default)]
struct Book {
    strings: Vec<String>,
    /// By the number of a cell's style.
    formats: Vec<Format>,
    /// Whether its writer has left all formulas to be worked out on opening.
    is_uncalculated: bool,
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
            Node::Open("t" | "v", _) | Node::Close("t" | "v") => {
                self.is_open = matches!(node, Node::Open(..))
            }
            Node::Open("rPh", _) | Node::Close("rPh") => self.is_guide = matches!(node, Node::Open(..)),
            Node::Text(text) if self.is_open && !self.is_guide => self.text += text,
            _ => {}
        }
    }

    fn take(&mut self) -> String {
        std::mem::take(&mut self.text).replace("_x000D_", "")
    }
}

/// The row from 1 and the column from 0 of a name such as `B7`.
fn place(name: &str) -> Option<(u32, u32)> {
    let (letters, digits) =
        name.split_at(name.find(|c: char| !c.is_ascii_uppercase()).filter(|len| (1..=3).contains(len))?);
    Some((
        digits.parse().ok()?,
        letters.bytes().fold(0, |column, letter| 26 * column + u32::from(letter - b'A') + 1) - 1,
    ))
}

impl Book {
    fn read_strings(&mut self, archive: &mut Archive, part: &str) -> Result<(), ParseError> {
        let mut text = Text::default();
        archive.walk(part, |node| {
            text.visit(&node);
            self.strings.extend(matches!(node, Node::Close("si")).then(|| text.take()));
            Ok(())
        })
    }

    fn read_formats(&mut self, archive: &mut Archive, part: &str) -> Result<(), ParseError> {
        let mut own = HashMap::new();
        let mut are_of_cells = false;
        archive.walk(part, |node| {
            match node {
                Node::Open("numFmt", format) => {
                    own.extend(
                        format.number("numFmtId").zip(format.get("formatCode").map(|code| Format::of(&code))),
                    );
                }
                Node::Open("cellXfs", _) | Node::Close("cellXfs") => {
                    are_of_cells = matches!(node, Node::Open(..))
                }
                Node::Open("xf", style) if are_of_cells => {
                    let id = style.number("numFmtId").unwrap_or(0);
                    self.formats.push(own.get(&id).cloned().unwrap_or_else(|| Format::built_in(id)));
                }
                _ => {}
            }
            Ok(())
        })
    }

    /// What a cell of this `kind` and `style` shows for its `value`.
    fn show(&self, kind: &str, style: usize, value: String, page: &mut Page) -> Result<String, ParseError> {
        let text = match (kind, value.parse::<f64>()) {
            ("n", Ok(number)) => return Ok(self.formats.get(style).unwrap_or(&Format::Plain).show(number)),
            ("b", _) => return Ok((value == "1").to_string()),
            ("s", Ok(at)) => {
                self.strings.get(at as usize).ok_or_else(|| unreadable(&"a cell's text is missing"))?.clone()
            }
            _ => value,
        };
        page.note_typed(&text);
        Ok(text)
    }

    fn read_page(&self, archive: &mut Archive, part: &str, page: &mut Page) -> Result<(), ParseError> {
        let mut row = 0u32;
        let mut column = 0u32;
        let mut text = Text::default();
        let mut kind = String::new();
        let mut style = 0;
        let mut has_formula = false;
        let mut has_cells = false;
        // Some writers save 0 for every formula. These are the cells that have that, while no formula has another value.
        let mut zeros = self.is_uncalculated.then(Vec::new);
        archive.walk(part, |node| {
            text.visit(&node);
            match node {
                Node::Open("sheetData", _) => has_cells = true,
                Node::Open("row", attributes) => {
                    row = attributes.number("r").unwrap_or(row.saturating_add(1));
                    column = 0;
                    page.hidden_rows.extend(attributes.is_true("hidden").then_some(row));
                }
                Node::Open("c", cell) => {
                    (row, column) = cell.get("r").and_then(|name| place(&name)).unwrap_or((row, column));
                    kind = cell.get("t").unwrap_or("n".into()).into();
                    style = cell.number("s").unwrap_or(0);
                    has_formula = false;
                    text = Text::default();
                }
                Node::Open("f", _) => has_formula = true,
                Node::Close("c") => {
                    let value = text.take();
                    let is_unsaved = has_formula && value.is_empty() && kind != "str";
                    if has_formula && !is_unsaved {
                        zeros.take_if(|_| value != "0");
                        for zeros in zeros.iter_mut() {
                            zeros.push((row, column));
                        }
                    }
                    let shown = if is_unsaved {
                        UNSAVED.into()
                    } else {
                        self.show(&kind, style as usize, value, page)?
                    };
                    page.set(row, column, &shown)?;
                    column = column.saturating_add(1);
                }
                Node::Open("mergeCell", merge) => merge_down(merge, page)?,
                _ => {}
            }
            Ok(())
        })?;
        for (row, column) in zeros.into_iter().flatten() {
            page.set(row, column, UNSAVED)?;
        }
        has_cells.then_some(()).ok_or_else(|| unreadable(&format!("{part} is no sheet")))
    }
}

fn merge_down(merge: &Attributes, page: &mut Page) -> Result<(), ParseError> {
    let corners = merge
        .get("ref")
        .and_then(|range| range.split_once(':').and_then(|(first, last)| place(first).zip(place(last))));
    corners.map_or(Ok(()), |((row, column), (last, _))| page.fill_down(row, column, last))
}

/// All sheets, with the cells of those that are `wanted`.
pub(super) fn read(
    archive: &mut Archive,
    is_wanted: impl Fn(&Page) -> bool,
) -> Result<Vec<Page>, ParseError> {
    // Each part of the workbook by its id, with its type and its path.
    let mut parts: Vec<[String; 3]> = Vec::new();
    archive.walk("xl/_rels/workbook.xml.rels", |node| {
        if let Node::Open("Relationship", link) = node {
            let [id, kind, target] = ["Id", "Type", "Target"].map(|name| link.get(name).unwrap_or_default());
            let path = target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), Into::into);
            parts.push([id.into(), kind.rsplit('/').next().unwrap_or_default().into(), path]);
        }
        Ok(())
    })?;
    let mut book = Book::default();
    let mut sheets = Vec::new();
    let mut active = None;
    let allowance = archive.allowance.clone();
    archive.walk("xl/workbook.xml", |node| {
        match node {
            Node::Open("workbookView", view) => active = active.or(view.number("activeTab")),
            Node::Open("calcPr", calculation) => book.is_uncalculated = calculation.is_true("fullCalcOnLoad"),
            Node::Open("sheet", sheet) => {
                let mut page = Page::new(&sheet.get("name").unwrap_or_default(), &allowance);
                page.is_hidden = sheet.get("state").is_some_and(|state| state != "visible");
                sheets.push((page, sheet.get("id").unwrap_or_default().into_owned()));
            }
            _ => {}
        }
        Ok(())
    })?;
    for [_, kind, path] in &parts {
        match &**kind {
            "sharedStrings" if archive.has(path) => book.read_strings(archive, path)?,
            "styles" if archive.has(path) => book.read_formats(archive, path)?,
            _ => {}
        }
    }
    let by_id: HashMap<&str, (&str, &str)> =
        parts.iter().map(|[id, kind, path]| (&**id, (&**kind, &**path))).collect();
    let read = |((mut page, id), number): ((Page, String), u32)| {
        page.is_active = number == active.unwrap_or(0);
        match by_id.get(&*id).filter(|_| is_wanted(&page)) {
            Some(("worksheet", path)) => book.read_page(archive, path, &mut page)?,
            None if is_wanted(&page) => return Err(unreadable(&"a sheet is missing")),
            // A chart has no cells.
            _ => {}
        }
        Ok(page)
    };
    sheets.into_iter().zip(0..).map(read).collect()
}
