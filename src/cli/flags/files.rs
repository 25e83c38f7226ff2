//! The files that commands read. `-` is standard input.

use std::{
    fs::File,
    io::{self, BufRead, Read},
    path::Path,
};

use serde::Serialize;

use crate::{
    cli::{
        failure::Failure,
        output::{Output, Style, note, warning},
    },
    input::{self, Entries, FILE_BYTES_MAX, Format, HostSheet, Measure, Options, ParseError, Remarks, Sheet},
    packing::{Refusal, Resource, Rule, decimal},
};

/// The content, and its length if that is known.
pub(crate) fn open(path: &Path) -> Result<(Box<dyn Read + Send>, Option<u64>), Failure> {
    if path == "-" {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path).map_err(Failure::unreadable(path))?;
    let length = file.metadata().ok().filter(std::fs::Metadata::is_file).map(|metadata| metadata.len());
    Ok((Box::new(file), length))
}

/// Enough of a file to tell what it is. It takes nothing from a pipe.
pub(crate) fn start_of(path: &Path) -> Vec<u8> {
    const START_BYTES: u64 = 64 << 10;
    let mut start = Vec::new();
    // Whoever reads the file next tells of an error.
    if path == "-" {
        start.extend(io::stdin().lock().fill_buf().unwrap_or_default());
    } else if path.is_file() {
        _ = File::open(path).and_then(|file| file.take(START_BYTES).read_to_end(&mut start));
    }
    start
}

/// Tells warnings that are about no one file.
pub(crate) fn warn(warnings: &[String], options: &Options) -> Result<(), Refusal> {
    for text in warnings.iter() {
        warning(text);
    }
    if options.strict && !warnings.is_empty() {
        return Err(Refusal::invalid(
            "there are warnings, and --strict refuses those; settle each as it says",
        ));
    }
    Ok(())
}

/// The reading of one file of sizes. Its remarks come before any error, since they may explain it.
pub(crate) struct Reading<'a> {
    path: &'a Path,
    options: Options,
    remarks: Remarks,
    /// Of a file that is read twice, since it may be a pipe.
    content: Option<Vec<u8>>,
}

impl<'a> Reading<'a> {
    pub fn new(path: &'a Path, options: &Options) -> Self {
        let by_name =
            path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("vbp")).then_some(Format::Vbp);
        Self {
            path,
            options: Options { format: options.format.or(by_name), ..options.clone() },
            remarks: Remarks::default(),
            content: None,
        }
    }

    pub fn path(&self) -> &'a Path {
        self.path
    }

    /// A second reading of the same file.
    pub fn twin(&mut self, options: &Options) -> Result<Self, Failure> {
        self.content = Some(self.take_content()?);
        Ok(Self { content: self.content.clone(), ..Self::new(self.path, options) })
    }

    pub fn attempt<T>(
        &mut self,
        step: impl FnOnce(&mut Remarks) -> Result<T, ParseError>,
    ) -> Result<T, Failure> {
        step(&mut self.remarks).inspect_err(|_| drop(self.finish())).map_err(Failure::parse_error(self.path))
    }

    /// Tells the remarks so far.
    pub fn finish(&mut self) -> Result<(), Failure> {
        let notes = std::mem::take(&mut self.remarks.notes);
        let warnings = std::mem::take(&mut self.remarks.warnings);
        for text in notes.iter() {
            note(text);
        }
        for text in warnings.iter() {
            warning(text);
        }
        let refusal = ParseError::new("it has warnings, and --strict refuses those; settle each as it says");
        if self.options.strict && !warnings.is_empty() {
            Err(Failure::parse_error(self.path)(refusal))
        } else {
            Ok(())
        }
    }

    fn read<T>(
        &mut self,
        read: impl FnOnce(&[u8], &Options, &mut Remarks) -> Result<T, ParseError>,
    ) -> Result<T, Failure> {
        let bytes = self.take_content()?;
        let options = self.options.clone();
        self.attempt(|remarks| read(&bytes, &options, remarks))
    }

    fn take_content(&mut self) -> Result<Vec<u8>, Failure> {
        if let Some(bytes) = self.content.take() {
            return Ok(bytes);
        }
        let (reader, length) = open(self.path)?;
        let mut bytes = Vec::new();
        if length <= Some(FILE_BYTES_MAX) {
            bytes.reserve(length.unwrap_or(0) as usize + 1);
            reader
                .take(FILE_BYTES_MAX + 1)
                .read_to_end(&mut bytes)
                .map_err(Failure::unreadable(self.path))?;
        }
        if length.unwrap_or(0).max(bytes.len() as u64) > FILE_BYTES_MAX {
            let problem = "it is past the limit of 512 MiB; split it, or keep only the columns needed";
            return Err(Failure::parse_error(self.path)(ParseError::new(problem)));
        }
        Ok(bytes)
    }

    pub fn sheet(&mut self, measures: &[Measure]) -> Result<Sheet, Failure> {
        self.read(|bytes, options, remarks| input::read(bytes, options, measures, remarks))
    }

    /// `known` has the measures of the store that the hosts are for, if that exists.
    pub fn hosts(mut self, known: &[Measure]) -> Result<HostSheet, Failure> {
        let sheet = self.read(|bytes, options, remarks| input::read_hosts(bytes, options, known, remarks))?;
        self.finish().map(|()| sheet)
    }

    pub fn rules(mut self) -> Result<Vec<Rule>, Failure> {
        let rules = self.read(input::read_rules)?;
        self.finish().map(|()| rules)
    }

    pub fn prices(mut self) -> Result<std::collections::BTreeMap<String, decimal::Decimal>, Failure> {
        let prices = self.read(input::read_prices)?;
        self.finish().map(|()| prices)
    }

    /// The last step: the rows in units. None if they were only to be explained, which is done.
    pub fn entries(
        &mut self,
        sheet: &mut Sheet,
        resources: &[Resource],
        out: &mut Output,
    ) -> Result<Option<Entries>, Failure> {
        let options = self.options.clone();
        let entries = self.attempt(|remarks| sheet.fit(resources, &options, remarks))?;
        if options.explain {
            explain(&entries, sheet, &self.remarks, resources, out)?;
        }
        self.finish().map(|()| Some(entries).filter(|_| !options.explain))
    }
}

/// Each line that holds anything, with what became of it.
fn explain(
    entries: &Entries,
    sheet: &Sheet,
    remarks: &Remarks,
    resources: &[Resource],
    out: &mut Output,
) -> io::Result<()> {
    let items = entries.iter().map(|entry| (entry.0.line, Ok(entry)));
    let mut lines: Vec<_> =
        items.chain(remarks.asides.iter().map(|&(line, reason)| (line, Err(reason)))).collect();
    lines.sort_by_key(|line| line.0);
    let mut rows = Vec::new();
    for (line, read) in lines {
        let (row, sizes) = match read {
            Ok(entry) => entry,
            Err(reason) if out.style == Style::Json => {
                out.json(&Explained::Skipped { line, skipped: reason })?;
                continue;
            }
            Err(reason) => {
                rows.push(vec![line.to_string(), String::new(), String::new(), format!("skipped: {reason}")]);
                continue;
            }
        };
        let shown: Vec<String> = sizes
            .iter()
            .zip(resources)
            .map(|(&size, resource)| decimal::show_trimmed(size.into(), resource.decimals))
            .collect();
        let group = sheet.groups.get(row.group as usize).map(|values| values.join(" / "));
        if out.style == Style::Json {
            out.json(&Explained::Read {
                line,
                sizes: shown,
                quantity: row.quantity,
                key: row.name.as_deref(),
                group,
            })?;
        } else {
            let name = row.name.as_deref().unwrap_or_default().to_owned()
                + &group.map_or(String::new(), |group| format!(" [{group}]"));
            rows.push(vec![line.to_string(), shown.join("/"), row.quantity.to_string(), name.trim().into()]);
        }
    }
    out.table(&["line", "size", "quantity", "name"], &rows)
}

/// A line of `--explain --json`.
#[derive(Serialize)]
#[serde(untagged)]
enum Explained<'a> {
    Read { line: u32, sizes: Vec<String>, quantity: u64, key: Option<&'a str>, group: Option<String> },
    Skipped { line: u32, skipped: &'a str },
}
