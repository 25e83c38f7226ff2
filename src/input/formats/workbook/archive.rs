//! A workbook is a zip archive, whose *parts* are files of XML.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use super::page::Allowance;
use crate::input::{
    ParseError,
    formats::xml::{self, Node},
};

/// The parts that are read may unpack to this much, so that a small file cannot take all memory.
const UNPACKED_BYTES_MAX: u64 = 256 << 20;

pub(super) fn unreadable(cause: &dyn std::fmt::Display) -> ParseError {
    ParseError::new(format!(
        "this is no xlsx or ods workbook that can be read ({:.200}); if it opens, save its sheet as CSV",
        cause.to_string()
    ))
}

pub(super) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The sizes that an archive states may be false, so what is unpacked is counted.
    bytes_left: u64,
    pub allowance: Allowance,
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, ParseError> {
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(|error| unreadable(&error))?;
        Ok(Self { zip, bytes_left: UNPACKED_BYTES_MAX, allowance: Allowance::default() })
    }

    pub fn has(&self, part: &str) -> bool {
        self.zip.index_for_name(part).is_some()
    }

    /// Shows each node of a part to `visit`.
    pub fn walk(
        &mut self,
        part: &str,
        visit: impl FnMut(Node) -> Result<(), ParseError>,
    ) -> Result<(), ParseError> {
        let damaged = |cause: &dyn std::fmt::Display| unreadable(&format!("{part}: {cause}"));
        let file = self.zip.by_name(part).map_err(|error| damaged(&error))?;
        let mut bytes = Vec::new();
        file.take(self.bytes_left + 1).read_to_end(&mut bytes).map_err(|error| damaged(&error))?;
        let too_large = ParseError::new("the workbook unpacks to more than 256 MiB; save its sheet as CSV");
        self.bytes_left = self.bytes_left.checked_sub(bytes.len() as u64).ok_or(too_large)?;
        self.allowance.earn(bytes.len() as u64);
        xml::walk(str::from_utf8(&bytes).map_err(|error| damaged(&error))?, damaged, visit)
    }
}
