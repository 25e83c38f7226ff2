//! An item as an argument: `24`, `web=24`, `web=2,512Mi` or `web=cpu=2,memory=512Mi`.

use crate::{
    input::{self, Letters, Measure, ParseError, Written},
    packing::{Refusal, Resource, decimal::Decimal, quoted},
};

/// What becomes of a resource that an argument with names leaves out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unnamed {
    Zero,
    /// For a resize, where the user may expect it to stay as it is.
    Refused,
}

/// The key if there is one, and a size in units for each resource.
pub(crate) fn item_of_argument<'a>(
    argument: &'a str,
    resources: &[Resource],
    unnamed: Unnamed,
    letters: Option<Letters>,
) -> Result<(Option<&'a str>, Vec<u64>), Refusal> {
    let measures = Measure::of(resources);
    let read = || {
        let (key, texts) = split(argument, resources, unnamed)?;
        if key == Some("") {
            return Err(ParseError::new("the key is empty; write KEY=SIZE or SIZE"));
        }
        let size = |(text, measure): (&str, &Measure)| {
            let remedy = |remedy: ParseError| {
                if text.contains(':') {
                    "write an item with a key as KEY=SIZE".into()
                } else {
                    remedy.to_string()
                }
            };
            text.parse::<Written>()
                .map_err(|fault| {
                    ParseError::new(format!("{} is not a size; {}", quoted(text), remedy(fault)))
                })?
                .in_unit_of(measure, letters)
        };
        let sizes: Vec<Decimal> = texts.into_iter().zip(&measures).map(size).collect::<Result<_, _>>()?;
        Ok((key, input::units(&sizes, resources)?))
    };
    read().map_err(|fault| Refusal::invalid(format!("{}: {fault}; nothing was stored", quoted(argument))))
}

/// The key, and the text of each resource's size.
fn split<'a>(
    argument: &'a str,
    resources: &[Resource],
    unnamed: Unnamed,
) -> Result<(Option<&'a str>, Vec<&'a str>), ParseError> {
    let after_key =
        |text: &'a str| text.rsplit_once('=').map_or((None, text), |(key, rest)| (Some(key), rest));
    let (key, sizes) = after_key(argument);
    if resources.len() == 1 {
        return Ok((key, vec![sizes]));
    } else if sizes.split(',').count() == resources.len() {
        return Ok((key, sizes.split(',').collect()));
    }
    let names: Vec<&str> = resources.iter().map(|resource| &*resource.name).collect();
    let wrong = || {
        ParseError::new(format!(
            "the store's resources are {}; give a size for each with commas between, or some by name, as in KEY={}=2",
            names.join(","),
            names[0]
        ))
    };
    let mut texts = vec![None; names.len()];
    let mut key = None;
    for (turn, part) in argument.split(',').enumerate() {
        let (name, size) = after_key(part);
        let (before, name) = after_key(name.ok_or_else(wrong)?);
        let at = names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))
            .filter(|&at| texts[at].is_none() && (turn == 0 || before.is_none()));
        texts[at.ok_or_else(wrong)?] = Some(size);
        key = key.or(before);
    }
    if let Some(at) = texts.iter().position(Option::is_none).filter(|_| unnamed == Unnamed::Refused) {
        return Err(ParseError::new(format!("a new size needs every resource; add {}=SIZE", names[at])));
    }
    Ok((key, texts.into_iter().map(|text| text.unwrap_or("0")).collect()))
}
