//! From bytes to text whose lines end in `\n`.
//!
//! `encoding_rs` does the decoding. A byte order mark names the encoding, or else `--encoding` does, or
//! else it is UTF-8. Nothing is guessed: the same bytes are other letters in each code page, and a wrong
//! guess would become a wrong key.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8};

use crate::input::ParseError;

/// These show as nothing, and would make two equal keys differ: the byte order mark of a file that was
/// appended to another, a space without width, and the mark that ends a file in DOS.
const INVISIBLE: [char; 3] = ['\u{feff}', '\u{200b}', '\u{1a}'];

/// `label` is the value of `--encoding`.
pub(super) fn decode<'a>(bytes: &'a [u8], label: Option<&str>) -> Result<Cow<'a, str>, ParseError> {
    let stated = label.map_or(Ok(UTF_8), encoding_named)?;
    let (text, encoding, is_malformed) = stated.decode(bytes);
    let text = normalised(text);
    // UTF-16 without its mark is valid UTF-8, but is full of zeros.
    let first_malformed = if is_malformed { text.find(char::REPLACEMENT_CHARACTER) } else { None };
    let Some(offset) = text.find('\0').or(first_malformed) else { return Ok(text) };
    Err(ParseError::new(format!(
        "line {} is not {} text; save the file as UTF-8, which Excel calls \"CSV UTF-8\". For a file of items, \
         --encoding can name another instead, such as windows-1252 (Excel's plain CSV in Western Europe and the \
         Americas) or utf-16le",
        LineCounter::new(&text).line_at(offset),
        encoding.name()
    )))
}

fn encoding_named(label: &str) -> Result<&'static Encoding, ParseError> {
    Encoding::for_label(label.as_bytes()).ok_or_else(|| {
        ParseError::new(format!(
            "unknown encoding {label:?}; use a name such as utf-8, utf-16le or windows-1252"
        ))
    })
}

/// With `\n` for each kind of line end, and without what is [`INVISIBLE`].
fn normalised(text: Cow<'_, str>) -> Cow<'_, str> {
    // Looking for one character at a time is much faster than looking for any of several.
    let is_clean = !text.contains('\r') && INVISIBLE.into_iter().all(|character| !text.contains(character));
    if is_clean {
        return text;
    }
    // Python's csv module writes `\r\r\n` on Windows, unless it is told otherwise.
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n").replace(INVISIBLE, "").into()
}

/// Tells the line of an offset in one pass over the text, as long as the offsets only grow.
pub(super) struct LineCounter<'a> {
    text: &'a str,
    offset: usize,
    line: u32,
}

impl<'a> LineCounter<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    pub fn line_at(&mut self, offset: usize) -> u32 {
        let passed = &self.text.as_bytes()[self.offset.min(offset)..offset];
        self.line += passed.iter().filter(|&&byte| byte == b'\n').count() as u32;
        self.offset = self.offset.max(offset);
        self.line
    }
}
