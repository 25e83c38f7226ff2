//! The number formats of xlsx. A cell holds 72, and only its format says that it shows as `72 cm`.

use jiff::{SignedDuration, civil::date};

use super::page::{shown, shown_as_saved};
use crate::input::amounts::is_unit;

/// How a number is shown.
#[derive(Clone, Default)]
pub(super) enum Format {
    #[default]
    Plain,
    /// With a unit, after it is divided by the factor.
    Unit(String, f64),
    Duration,
    Date,
}

impl Format {
    /// The formats that a workbook need not spell out, by their ids in ECMA-376.
    pub fn built_in(id: u32) -> Self {
        match id {
            18..=21 | 45..=47 => Self::Duration,
            14..=17 | 22 | 27..=36 | 50..=58 => Self::Date,
            _ => Self::Plain,
        }
    }

    /// From a code such as `0.0" cm"` or `[h]:mm`. Only its part for positive numbers counts.
    pub fn of(code: &str) -> Self {
        // What is shown as it stands, and what stands for a part of the number.
        let mut literal = String::new();
        let mut symbols = String::new();
        let mut letters = code.chars();
        while let Some(letter) = letters.next().filter(|&letter| letter != ';') {
            match letter {
                '"' => literal.extend(letters.by_ref().take_while(|&letter| letter != '"')),
                '\\' => literal.extend(letters.next()),
                // The next character is only padding.
                '_' | '*' => drop(letters.next()),
                '[' => {
                    let inner: String = letters.by_ref().take_while(|&letter| letter != ']').collect();
                    // `[h]` is a duration that may pass 24 hours. `[Red]` and the like say nothing of the number.
                    if inner.to_lowercase().chars().all(|letter| "hms".contains(letter)) {
                        symbols.push('h');
                    }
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

    /// `saved` is the text of `number`.
    pub fn show(&self, number: f64, saved: &str, counts_from_1904: bool) -> String {
        const MILLISECONDS_A_DAY: f64 = 86_400_000.0;
        match self {
            Self::Plain => shown_as_saved(number, saved),
            Self::Unit(unit, factor) => format!("{} {unit}", shown(number / factor)),
            Self::Duration => format!("{}s", (number * MILLISECONDS_A_DAY).round() / 1e3),
            Self::Date => {
                let day_zero = if counts_from_1904 { date(1904, 1, 1) } else { date(1899, 12, 30) };
                let since = SignedDuration::from_secs((number * MILLISECONDS_A_DAY / 1e3).round() as i64);
                let time = day_zero.at(0, 0, 0, 0).saturating_add(since);
                time.to_string().trim_end_matches("T00:00:00").into()
            }
        }
    }
}

#[test]
fn a_date_is_shown_as_one() {
    assert_eq!(Format::of("yyyy-mm-dd").show(46023.0, "46023", false), "2026-01-01");
    assert_eq!(Format::built_in(22).show(44561.5, "44561.5", true), "2026-01-01T12:00:00");
}
