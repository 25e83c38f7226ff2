//! Looking into a JSON value one level at a time, so that each part stays a slice of the text.

use std::borrow::Cow;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::amounts::is_amount;

/// Each level is parsed once more for each level above it, so deeper ones are not looked into.
pub(super) const DEPTH_MAX: usize = 8;

/// A name and its value.
pub(super) type Field<'a> = (String, &'a RawValue);

/// An object's fields in their order, repeated names too.
#[derive(Default)]
struct Object<'a>(Vec<Field<'a>>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(field) = fields.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

/// None if it is no object.
pub(super) fn fields(value: &RawValue) -> Option<Vec<Field<'_>>> {
    if !value.get().starts_with('{') {
        return None;
    }
    let Object(fields) = serde_json::from_str(value.get()).ok()?;
    Some(fields)
}

/// None if it is no list.
pub(super) fn elements(value: &RawValue) -> Option<Vec<&RawValue>> {
    if !is_list(value) {
        return None;
    }
    serde_json::from_str(value.get()).ok()
}

pub(super) fn is_list(value: &RawValue) -> bool {
    value.get().starts_with('[')
}

/// A number, or a string that holds an amount.
pub(super) fn holds_an_amount(value: &RawValue) -> bool {
    is_amount(&scalar(value))
}

pub(super) fn is_scalar(value: &RawValue) -> bool {
    !value.get().starts_with(['{', '['])
}

/// A string's content, or any other value as it is spelt. Null is empty.
pub(super) fn scalar(value: &RawValue) -> Cow<'_, str> {
    match value.get() {
        "null" => "".into(),
        text if text.starts_with('"') && !text.contains('\\') => text[1..text.len() - 1].into(),
        text if text.starts_with('"') => serde_json::from_str::<String>(text).map_or(text.into(), Cow::Owned),
        text => text.into(),
    }
}
