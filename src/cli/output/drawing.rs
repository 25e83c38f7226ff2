//! Cut lists as an SVG drawing, one under another.

use std::path::Path;

use super::{
    counted,
    cut_list::{CutList, Group},
    printable, printable_lines,
};
use crate::{cli::failure::Failure, packing::decimal::show_trimmed};

/// With more groups than this, the drawing shows an even sample of the bins.
const GROUPS_DRAWN_MAX: usize = 60;
const SAMPLE_ROWS: u64 = 150;
const LEFT: f64 = 100.0;
const BAR: f64 = 780.0;
const TOP: f64 = 74.0;
pub(super) const COLOURS: [&str; 8] =
    ["#f3d98b", "#c9e09a", "#9fd8b4", "#8fd0d8", "#9dbdee", "#b9aeea", "#dba9dc", "#f0aaa8"];

pub(crate) fn draw(lists: &[CutList], path: &Path) -> Result<(), Failure> {
    let mut body = String::new();
    let mut height = 0.0;
    for list in lists {
        let (section, section_height) = Drawing::new(list).section();
        body += &format!("<g transform=\"translate(0 {height})\">\n{section}</g>\n");
        height += section_height;
    }
    let title =
        if let [only] = lists { Drawing::new(only).title() } else { counted(lists.len() as u64, "packing") };
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 1000 {height}\" width=\"1000\" height=\"{height}\" \
         font-family=\"sans-serif\" font-size=\"12\" fill=\"#1c2430\">\n<title>{}</title>\n\
         <rect width=\"1000\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n",
        escaped(&title)
    );
    std::fs::write(path, svg).map_err(|source| Failure::Unwritable { path: path.into(), source })
}

struct Drawing<'a> {
    list: &'a CutList,
    bins: u64,
    /// The capacity in the first resource that a whole bar stands for.
    longest: u64,
}

/// The bars of a drawing, with the sentence that tells how to read them.
struct Rows {
    legend: String,
    svg: String,
    height: f64,
}

impl<'a> Drawing<'a> {
    fn new(list: &'a CutList) -> Self {
        let longest = list
            .groups
            .iter()
            .map(|group| list.capacity(group, 0))
            .max()
            .unwrap_or(list.resources[0].capacity);
        Self { list, bins: list.groups.iter().map(|group| group.count).sum(), longest }
    }

    fn title(&self) -> String {
        let list = self.list;
        let fill = |at: usize| {
            let whole: f64 =
                list.groups.iter().map(|group| group.count as f64 * list.capacity(group, at) as f64).sum();
            100.0 * list.pieces.iter().map(|piece| piece.sizes()[at] as f64).sum::<f64>() / whole.max(1.0)
        };
        let fills: Vec<String> = list
            .resources
            .iter()
            .enumerate()
            .map(|(at, resource)| format!("{} {:.1}%", resource.name, fill(at)))
            .collect();
        let rest = match fills.len() {
            1 if list.has_lengths() => format!(", {:.2}% full", fill(0)),
            1 => format!(" of {}, {:.2}% full", list.show([self.longest]), fill(0)),
            _ => format!(": {}", fills.join(", ")),
        };
        let name = list.title.as_ref().map_or(String::new(), |title| format!("{title}: "));
        printable(&format!(
            "{name}{} in {}{rest}",
            counted(list.pieces.len() as u64, "item"),
            counted(self.bins, "bin")
        ))
        .into()
    }

    /// The drawing, and its height.
    fn section(&self) -> (String, f64) {
        let Rows { legend, svg, height } =
            if self.list.groups.len() <= GROUPS_DRAWN_MAX { self.groups() } else { self.sample() };
        let remark = text(
            LEFT,
            43.0,
            "start",
            format!("{} {legend}", self.list.remark.as_deref().unwrap_or_default()).trim(),
        );
        let tick = |quarter: u32| {
            text(LEFT + BAR * f64::from(quarter) / 4.0, TOP - 7.0, "middle", &format!("{}%", quarter * 25))
        };
        let heading =
            format!("<text x=\"{LEFT}\" y=\"24\" font-size=\"17\">{}</text>\n", escaped(&self.title()));
        (heading + &remark + &(0..=4).map(tick).collect::<String>() + &svg, TOP + height + 16.0)
    }

    /// The remark under the title, the rows, and their height.
    fn groups(&self) -> Rows {
        let list = self.list;
        let resources = self.list.resources.len();
        let bar_height = if resources == 1 { 24.0 } else { 14.0 };
        let step = bar_height * resources as f64 + if resources == 1 { 4.0 } else { 10.0 };
        let row = |(at, group): (usize, &Group)| {
            let top = TOP + step * at as f64;
            let name =
                if group.count == 1 { format!("bin {}", group.first) } else { format!("{} ×", group.count) };
            let stock = if list.has_lengths() {
                format!(" of {}", list.show([list.capacity(group, 0)]))
            } else {
                String::new()
            };
            let bar = |(resource, left): (usize, u64)| {
                let y = top + bar_height * resource as f64;
                let shown = show_trimmed(left.into(), list.resources[resource].decimals);
                let what = if resources == 1 {
                    format!("{shown}{stock} left")
                } else {
                    format!("{}: {shown} left", printable(&list.resources[resource].name))
                };
                self.bar(group, resource, y, bar_height)
                    + &text(LEFT + BAR + 8.0, y + bar_height / 2.0 + 4.0, "start", &what)
            };
            text(LEFT - 8.0, top + 16.0, "end", &name)
                + &list.left(group).into_iter().enumerate().map(bar).collect::<String>()
        };
        Rows {
            legend: "Identical bins share a row. Grey is unused.".into(),
            svg: list.groups.iter().enumerate().map(row).collect(),
            height: step * list.groups.len() as f64,
        }
    }

    fn sample(&self) -> Rows {
        let list = self.list;
        let bins = self.bins;
        let resources = self.list.resources.len();
        let mut order: Vec<&Group> = list.groups.iter().collect();
        order.sort_by(|a, b| {
            list.pieces(b)
                .iter()
                .map(|piece| piece.sizes())
                .cmp(list.pieces(a).iter().map(|piece| piece.sizes()))
        });
        let rows = bins.min(SAMPLE_ROWS / resources as u64);
        let step = if resources == 1 { 5.0 } else { 4.5 * resources as f64 + 4.0 };
        let mut body = String::new();
        let mut passed = 0;
        let mut row = 0;
        for group in order {
            passed += group.count;
            while row < rows && row * bins / rows < passed {
                let y = TOP + step * row as f64;
                body.extend(
                    (0..resources).map(|resource| self.bar(group, resource, y + 4.5 * resource as f64, 4.5)),
                );
                if row % (25 / resources as u64) == 0 {
                    body += &text(LEFT - 8.0, y + 7.0, "end", &(row * bins / rows + 1).to_string());
                }
                row += 1;
            }
        }
        let which =
            if rows == bins { "All bins".into() } else { format!("{rows} bins, evenly spaced among all") };
        let each = if resources > 1 { ", with a bar for each resource" } else { "" };
        let legend = format!("{which}, in order of their largest item{each}. Grey is unused.");
        Rows { legend, svg: body, height: step * rows as f64 }
    }

    /// Pieces too narrow to see are drawn as one, at the end.
    fn bar(&self, group: &Group, resource: usize, y: f64, height: f64) -> String {
        let list = self.list;
        let capacity = self.list.capacity(group, resource);
        let scale = BAR / if resource == 0 { self.longest } else { capacity }.max(1) as f64;
        let rect = |x: f64, width: f64, colour: &str, tip: &str| {
            let tip = if tip.is_empty() { String::new() } else { format!("<title>{}</title>", escaped(tip)) };
            format!(
                "<rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{height}\" fill=\"{colour}\" stroke=\"#fff\" stroke-width=\"0.7\">{tip}</rect>\n"
            )
        };
        let mut drawing = rect(LEFT, capacity as f64 * scale, "#6b7480", "");
        let mut x = LEFT + list.trim as f64 * scale;
        let mut narrow = 0;
        for (at, piece) in list.pieces(group).iter().enumerate() {
            let width = piece.sizes()[resource] as f64 * scale;
            if width < 3.0 {
                narrow += u64::from(width > 0.0);
                continue;
            }
            // With several resources an item has one colour in all its bars. With one, the colour tells its size.
            let shade = if list.resources.len() > 1 {
                at * 3 % COLOURS.len()
            } else {
                ((width / BAR).sqrt() * COLOURS.len() as f64) as usize
            };
            let label = list.label(piece);
            let size = show_trimmed(piece.sizes()[resource].into(), list.resources[resource].decimals);
            drawing += &rect(x, width, COLOURS[shade.min(COLOURS.len() - 1)], &label);
            let fits = |label: &String| height > 12.0 && label.chars().count() as f64 * 7.2 < width;
            // Only the first bar has an item's name.
            let labels = if resource == 0 { vec![label, size] } else { vec![size] };
            if let Some(label) = labels.into_iter().find(fits) {
                drawing += &text(x + width / 2.0, y + height / 2.0 + 4.0, "middle", &label);
            }
            x += width + list.kerf as f64 * scale;
        }
        if narrow > 0 {
            let end = LEFT + (capacity - list.trim - list.left(group)[resource]) as f64 * scale;
            drawing += &rect(x, (end - x).max(0.0), "#e8c26a", &counted(narrow, "small item"));
        }
        drawing
    }
}

/// XML has no way to write some characters, so those are spelt out as on a terminal.
pub(super) fn escaped(text: &str) -> String {
    printable_lines(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y}\" text-anchor=\"{anchor}\">{}</text>\n", escaped(content))
}
