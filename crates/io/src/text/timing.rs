//! From the times of rows to a frame grid.

use polypitch_core::{FrameGrid, Pitch};

use super::table::Table;
use crate::Error;

/// The frames that a table may span however few its rows: nearly six hours at 10 ms.
const FREE_FRAMES: usize = 1 << 21;
/// The frames that it may span for each row beyond that.
const FRAMES_A_ROW: usize = 16;

pub(super) struct Timing {
    pub(super) grid: FrameGrid,
    frames: usize,
    /// A frame further than this from every row, in seconds, has no pitch.
    reach: f64,
}

impl Timing {
    pub(super) fn of(table: &Table) -> Result<Self, Error> {
        let rows = table.rows().len();
        let last = table.row(rows - 1);
        if let Some(grid) = own_grid(table, last.time) {
            return Ok(Self {
                grid,
                frames: rows,
                reach: grid.hop(),
            });
        }
        let mut steps: Vec<_> = (1..rows)
            .map(|row| table.row(row).time - table.row(row - 1).time)
            .collect();
        steps.sort_by(f64::total_cmp);
        let usual_hop = FrameGrid::default().hop();
        let step = steps
            .get(steps.len().saturating_sub(1) / 2)
            .map_or(usual_hop, |step| step.min(10.0));
        let grid = FrameGrid::new(round(step, 6).clamp(0.001, usual_hop))?;
        let frames = grid.nearest(last.time).saturating_add(1);
        let limit = FREE_FRAMES + FRAMES_A_ROW * rows;
        if frames > limit {
            let problem = format!(
                "a time of {:e} s makes more than the limit of {limit} frames for {rows} rows; times must be in seconds",
                last.time
            );
            return Err(Error::line(last.line, problem));
        }
        Ok(Self {
            grid,
            frames,
            reach: 0.75 * step.max(grid.hop()),
        })
    }

    /// The pitches of the row nearest each frame.
    pub(super) fn frames<'a>(&self, table: &'a Table) -> impl Iterator<Item = &'a [Option<Pitch>]> {
        let mut row = 0;
        (0..self.frames).map(move |frame| {
            let distance = |row| (table.row(row).time - self.grid.time(frame)).abs();
            while row + 1 < table.rows().len() && distance(row + 1) <= distance(row) {
                row += 1;
            }
            if distance(row) <= self.reach {
                table.row(row).pitches
            } else {
                &[]
            }
        })
    }
}

/// The grid on which row `k` is frame `k`, with the roundest hop that fits.
fn own_grid(table: &Table, end: f64) -> Option<FrameGrid> {
    let steps = (table.rows().len() - 1) as f64;
    let mut hops = (2..=9).map(|decimals| round(end / steps, decimals));
    let hop = hops
        .find(|hop| (hop * steps - end).abs() <= 1e-6)
        .unwrap_or(end / steps);
    let grid = FrameGrid::new(hop).ok()?;
    let on_grid = |(frame, time): (usize, f64)| (time - grid.time(frame)).abs() <= 0.2 * hop;
    table
        .rows()
        .map(|row| row.time)
        .enumerate()
        .all(on_grid)
        .then_some(grid)
}

fn round(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}
