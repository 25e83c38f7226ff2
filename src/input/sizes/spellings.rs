//! Two spellings that only the column as a whole gives a meaning:
//!
//! - `1:30` is minutes and seconds, or under a header that says so, hours and minutes.
//! - An `m` of data is mebibytes to Docker, and thousandths of a byte to Kubernetes.

use super::column::Column;
use crate::{
    input::{
        Letters, Measure, Remarks, Written,
        amounts::{LETTERS_REMEDY, Spelt, shifted, unit},
        headers::unit_of,
        words::dimension_of,
    },
    packing::{Dimension, Unit, quoted},
};

/// As MiB this would be a petabyte, and as thousandths of a byte it is a megabyte.
const THOUSANDTHS_MIN: u128 = 1_000_000_000;

/// Gives each such size a definite unit, and doubts the first that may be meant otherwise.
pub(super) fn settle(
    column: &Column,
    sizes: &mut [Written],
    measure: &Measure,
    letters: Option<Letters>,
    remarks: &mut Remarks,
) {
    if !sizes.iter().any(|size| matches!(size.spelt, Some(Spelt::Clock | Spelt::SmallM))) {
        return;
    }
    let (clock_unit, is_clock_clear) = clock_unit(column.header(), measure);
    let dimension = measure.unit.map(Unit::dimension).or_else(|| dimension_of(column.header()));
    let is_of_kubernetes = match letters {
        Some(letters) => letters == Letters::Decimal,
        None => column.has_kubernetes_suffix(),
    };
    let mut doubt = None;
    for (size, (line, text)) in sizes.iter_mut().zip(column.cells()) {
        let may_be = |what: &str| format!("{} on line {line} may be {what}", quoted(text));
        match size.spelt {
            Some(Spelt::Clock) => {
                size.spelt = Some(Spelt::Unit(clock_unit));
                if !is_clock_clear {
                    doubt.get_or_insert_with(|| {
                        may_be("hours or minutes; give it a header with (h:mm) or (m:ss)")
                    });
                }
            }
            Some(Spelt::SmallM) if dimension == Some(Dimension::Data) => {
                let is_thousandths =
                    if letters.is_some() { is_of_kubernetes } else { size.value.digits >= THOUSANDTHS_MIN };
                if is_of_kubernetes && !is_thousandths {
                    doubt.get_or_insert_with(|| {
                        may_be(&format!("MiB or thousandths of a byte; {LETTERS_REMEDY}"))
                    });
                }
                if is_thousandths && let Some(value) = shifted(size.value, 3) {
                    *size = Written { value, spelt: Some(Spelt::Unit(unit("B"))) };
                }
            }
            _ => {}
        }
    }
    if let Some(doubt) = doubt {
        remarks.doubt(doubt);
    }
}

/// The unit of what follows the colon in `1:30`, and whether that is beyond doubt.
fn clock_unit(header: &str, measure: &Measure) -> (Unit, bool) {
    let stated = unit_of(header).and_then(|spelt| spelt.resolved(Some(Dimension::Time), None));
    let header = header.to_lowercase();
    if header.contains("h:mm") || stated == Some(unit("h")) {
        return (unit("min"), true);
    }
    let header_says_so = stated.is_some() || header.contains(":ss");
    let capacity_is_long = measure.unit == Some(unit("h")) || measure.unit == Some(unit("d"));
    (unit("s"), header_says_so || !capacity_is_long)
}
