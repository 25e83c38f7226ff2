//! XML as a sequence of nodes, for workbooks and reports of tests.

use std::borrow::Cow;

use quick_xml::{
    Reader, XmlVersion,
    escape::resolve_predefined_entity,
    events::{BytesStart, Event},
};

use crate::input::ParseError;

/// Names are without their namespace.
pub(super) enum Node<'a> {
    Open(&'a str, &'a Attributes<'a>),
    Text(&'a str),
    Close(&'a str),
}

pub(super) struct Attributes<'a> {
    element: BytesStart<'a>,
    /// Where in the text its element ends.
    pub offset: usize,
}

impl Attributes<'_> {
    pub fn get(&self, name: &str) -> Option<Cow<'_, str>> {
        let mut all = self.element.attributes();
        let found = all
            .with_checks(false)
            .map_while(Result::ok)
            .find(|each| each.key.local_name().as_ref() == name)?;
        found.normalized_value(XmlVersion::Implicit1_0).ok()
    }

    pub fn number(&self, name: &str) -> Option<u32> {
        self.get(name)?.parse().ok()
    }

    pub fn is_true(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value == "1" || value == "true")
    }
}

/// Shows each node to `visit`. Text that is malformed or cut short is an error, which `damaged` words.
pub(super) fn walk(
    text: &str,
    damaged: impl Fn(&dyn std::fmt::Display) -> ParseError,
    mut visit: impl FnMut(Node) -> Result<(), ParseError>,
) -> Result<(), ParseError> {
    let mut reader = Reader::from_str(text);
    let mut depth = 0usize;
    let mut has_root = false;
    reader.config_mut().expand_empty_elements = true;
    loop {
        match reader.read_event().map_err(|error| damaged(&error))? {
            Event::Start(element) => {
                depth += 1;
                has_root = true;
                let attributes = Attributes { element, offset: reader.buffer_position() as usize };
                visit(Node::Open(attributes.element.local_name().as_ref(), &attributes))?;
            }
            Event::End(element) => {
                depth = depth.saturating_sub(1);
                visit(Node::Close(element.local_name().as_ref()))?;
            }
            Event::Text(text) => visit(Node::Text(&text.into_inner()))?,
            Event::CData(text) => visit(Node::Text(&text.into_inner()))?,
            Event::GeneralRef(name) => match name.resolve_char_ref().map_err(|error| damaged(&error))? {
                Some(letter) => visit(Node::Text(letter.encode_utf8(&mut [0; 4])))?,
                None => visit(Node::Text(resolve_predefined_entity(&name.into_inner()).unwrap_or("")))?,
            },
            Event::Eof if depth > 0 || !has_root => return Err(damaged(&"it is cut short")),
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}
