//! What a table brings along when it is pasted from a chat or a wiki: fences, and the rule under its header.

use std::borrow::Cow;

use crate::input::Remarks;

/// Only what stands between fences, if there are any. The other lines become empty, and so keep their numbers.
pub(super) fn unfenced<'a>(text: Cow<'a, str>, remarks: &mut Remarks) -> Cow<'a, str> {
    if !text.contains("```") || !text.lines().any(is_fence) {
        return text;
    }
    let mut kept = String::new();
    let mut outside = Vec::new();
    let mut is_within = false;
    for (line, number) in text.lines().zip(1..) {
        if is_fence(line) {
            is_within = !is_within;
        }
        if is_within && !is_fence(line) {
            kept += line;
        } else if !line.trim().is_empty() {
            outside.push(number);
        }
        kept.push('\n');
    }
    // Two of the lines outside are the fences themselves.
    let table_is_outside = outside.len() > 2 && text.lines().any(is_rule) && !kept.lines().any(is_rule);
    if table_is_outside {
        return text;
    }
    remarks.skip(&outside, "outside the fenced block");
    kept.into()
}

/// Three backticks, unless they only begin the first cell of a row.
fn is_fence(line: &str) -> bool {
    line.trim_start().strip_prefix("```").is_some_and(|rest| !rest.contains([',', ';', '\t']))
}

/// The line under a table's header, such as `|---|--:|`.
pub(super) fn is_rule(line: &str) -> bool {
    line.contains('|') && line.contains("--") && line.chars().all(|c| "|-:+ ".contains(c))
}
