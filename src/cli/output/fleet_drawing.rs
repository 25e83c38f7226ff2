//! Hosts as an SVG drawing: a tile for each, with a meter for each resource.

use std::{fmt::Write, path::Path};

use super::drawing::{COLOURS, escaped};
use crate::{cli::failure::Failure, packing::Resource};

const COLUMNS: usize = 8;
const TILE_WIDTH: usize = 122;
const METER_HEIGHT: usize = 8;
/// More tiles than this are no longer a picture, and an even sample of them is drawn.
const TILES_MAX: usize = 400;
const NAME_CHARS_MAX: usize = 19;

/// One host, and what is on it.
#[derive(Clone)]
pub(crate) struct Meter {
    pub name: String,
    pub capacity: Vec<u64>,
    pub load: Vec<u64>,
    pub items: u64,
}

impl Meter {
    /// How full each resource is, from 0 to 1, or more if it is overfull.
    pub fn shares(&self) -> impl Iterator<Item = f64> {
        self.load.iter().zip(&self.capacity).map(|(&load, &capacity)| load as f64 / capacity.max(1) as f64)
    }

    fn tile(&self, svg: &mut String, (x, y): (usize, usize)) -> std::fmt::Result {
        let skipped = self.name.chars().count().saturating_sub(NAME_CHARS_MAX);
        let end: String = self.name.chars().skip(skipped).collect();
        let short = if skipped > 0 { format!("…{end}") } else { end };
        let name = escaped(&self.name);
        let short = escaped(&short);
        let opacity = if self.items == 0 { 0.35 } else { 1.0 };
        write!(
            svg,
            r#"<g transform="translate({x} {y})" opacity="{opacity}"><title>{name}: {} items</title><text y="10" font-size="10">{short}</text>"#,
            self.items
        )?;
        for (at, share) in self.shares().enumerate() {
            let top = 14 + at * METER_HEIGHT;
            let whole = (TILE_WIDTH - 10) as f64;
            let colour = COLOURS[at * 3 % COLOURS.len()];
            for (width, fill) in [(whole, "#eceff3"), (whole * share.min(1.0), colour)] {
                write!(
                    svg,
                    r#"<rect y="{top}" width="{width:.1}" height="{}" fill="{fill}"/>"#,
                    METER_HEIGHT - 1
                )?;
            }
        }
        writeln!(svg, "</g>")
    }
}

/// Each section has a heading and its hosts.
pub(crate) fn draw(
    sections: &[(String, Vec<Meter>)],
    resources: &[Resource],
    path: &Path,
) -> Result<(), Failure> {
    let mut body = String::new();
    let mut top = 44;
    let tile_height = 22 + resources.len() * METER_HEIGHT;
    for (at, resource) in resources.iter().enumerate() {
        let x = 12 + at % COLUMNS * TILE_WIDTH;
        let colour = COLOURS[at * 3 % COLOURS.len()];
        let name = escaped(&resource.name);
        let y = 8 + at / COLUMNS * 16;
        _ = writeln!(
            body,
            r#"<rect x="{x}" y="{y}" width="12" height="12" fill="{colour}"/><text x="{}" y="{}">{name}</text>"#,
            x + 16,
            y + 10
        );
    }
    for (heading, meters) in sections {
        let stride = meters.len().div_ceil(TILES_MAX).max(1);
        let sampled = if stride > 1 { format!(" (one in {stride} is drawn)") } else { String::new() };
        _ = writeln!(
            body,
            r#"<text x="12" y="{}" font-size="16" font-weight="bold">{}{sampled}</text>"#,
            top + 14,
            escaped(heading)
        );
        for (at, meter) in meters.iter().step_by(stride).enumerate() {
            _ = meter
                .tile(&mut body, (12 + at % COLUMNS * TILE_WIDTH, top + 24 + at / COLUMNS * tile_height));
        }
        top += 40 + meters.len().div_ceil(stride).div_ceil(COLUMNS) * tile_height;
    }
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 1000 {top}\" width=\"1000\" height=\"{top}\" font-family=\"sans-serif\" \
         font-size=\"12\" fill=\"#1c2430\">\n<title>Hosts</title>\n<rect width=\"1000\" height=\"{top}\" fill=\"#fff\"/>\n{body}</svg>\n"
    );
    std::fs::write(path, svg).map_err(|source| Failure::Unwritable { path: path.into(), source })
}
