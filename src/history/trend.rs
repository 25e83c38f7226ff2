//! The points of a chart of a store's goal over time.

use serde::{Deserialize, Serialize};

use crate::packing::{Commit, decimal};

/// So many of the newest commits are never thinned out.
const LATEST: usize = 16;
/// A chart is some hundred points wide.
const CHART_PARTS: u64 = 160;

/// The figures after one commit. This is also its stored form.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point {
    pub revision: u64,
    pub time_ms: u64,
    /// Without hosts, each bin costs 1.
    pub cost: f64,
    pub cost_lower_bound: f64,
    /// The share of the fullest host and its lower bound, in millionths, if the commit states them.
    pub shares: Option<(u64, u64)>,
    /// Those that were made or confirmed since the point before.
    pub moves: u64,
}

impl Point {
    pub(super) fn of(commit: &Commit) -> Self {
        let costs = commit.statistics.costs_or_bins();
        Self {
            revision: commit.revision.0,
            time_ms: commit.time_ms,
            cost: decimal::to_float(costs.cost, costs.decimals),
            cost_lower_bound: decimal::to_float(costs.lower_bound, costs.decimals),
            shares: commit.shares.map(|shares| (shares.fullest, shares.lower_bound)),
            moves: commit.events.iter().map(|event| event.moves_made().len() as u64).sum(),
        }
    }
}

/// It cuts their time into `parts`. Of each it keeps the last point, and those at which a figure is highest or lowest.
pub(super) fn thinned(points: &[Point], parts: u64) -> Vec<Point> {
    const FIGURES: [fn(&Point) -> Option<f64>; 3] = [
        |point| Some(point.cost),
        |point| Some(point.cost_lower_bound),
        |point| point.shares.map(|(fullest, _)| fullest as f64),
    ];
    let (Some(first), Some(last)) = (points.first(), points.last()) else { return Vec::new() };
    let part_ms = last.time_ms.saturating_sub(first.time_ms) / parts + 1;
    let mut is_kept = vec![false; points.len()];
    is_kept[0] = true;
    is_kept[points.len().saturating_sub(LATEST)..].fill(true);
    let mut start = 0;
    for part in points.chunk_by(|a, b| a.time_ms / part_ms == b.time_ms / part_ms) {
        for figure in FIGURES {
            let stated = (start..).zip(part).filter_map(|(at, point)| Some((at, figure(point)?)));
            let extremes = [
                stated.clone().min_by(|a, b| a.1.total_cmp(&b.1)),
                stated.max_by(|a, b| a.1.total_cmp(&b.1)),
            ];
            for (at, _) in extremes.into_iter().flatten() {
                is_kept[at] = true;
            }
        }
        start += part.len();
        is_kept[start - 1] = true;
    }

    let mut kept = Vec::new();
    let mut moves = 0;
    for (point, is_kept) in points.iter().zip(is_kept) {
        moves += point.moves;
        if is_kept {
            kept.push(Point { moves: std::mem::take(&mut moves), ..*point });
        }
    }
    kept
}

/// Of `all` points those from `since_ms` on, with the one that held then.
pub(super) fn since(all: &[Point], since_ms: u64) -> Vec<Point> {
    let start = all.iter().rposition(|point| point.time_ms < since_ms);
    let mut points = all[start.unwrap_or(0)..].to_vec();
    if start.is_some() {
        points[0] = Point { time_ms: since_ms, moves: 0, ..points[0] };
    }
    thinned(&points, CHART_PARTS)
}
