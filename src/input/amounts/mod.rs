//! From text to exact amounts. An *amount* is a `number`, with one of the `units` if it has one.
//!
//! `written` reads one amount by itself. That cannot always tell the unit: the `m` of `500m` may be metres,
//! minutes or thousandths of a core. So the spelling is kept, until a `measure` says what is measured.

mod measure;
mod number;
mod units;
mod written;

pub(super) use measure::LETTERS_REMEDY;
pub(crate) use measure::{Capacity, Measure};
pub(crate) use number::DecimalMark;
pub(super) use number::{shifted, whole_part};
pub(crate) use units::Letters;
pub(super) use units::{Rounding, Spelt, convert, is_unit, unit};
pub(crate) use written::Written;
pub(super) use written::{is_amount, whole};
