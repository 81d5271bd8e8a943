//! Pitches at rising times, and how they are put on a frame grid.

use polypitch_core::{FrameGrid, FramePitches, Pitch, Tracks, limits};

use crate::Error;

/// The frames that a file may span however few its rows: nearly six hours at 10 ms.
const FREE_FRAMES: usize = 1 << 21;
/// The frames that it may span for each row beyond that.
const FRAMES_A_ROW: usize = 16;
/// The pitches that a file may give for each frame that it may span.
const PITCHES_A_FRAME: usize = 16;

/// The most frames that a file of so many rows or notes may span.
pub(super) fn frame_limit(rows: usize) -> usize {
    FREE_FRAMES + FRAMES_A_ROW * rows
}

/// Fails if a small file would fill the memory with about so many pitches.
pub(super) fn check_pitch_count(pitches: f64, rows: usize) -> Result<(), Error> {
    let limit = PITCHES_A_FRAME * frame_limit(rows);
    if pitches > limit as f64 {
        let problem = format!("its frames would hold more than the limit of {limit} pitches");
        return Err(Error::malformed("pitch", problem));
    }
    Ok(())
}

/// Rows of a time and its pitches.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    /// The number of voices, if the file names them.
    pub(super) voices: Option<usize>,
    /// The grid, if the file states it. Row `k` is then frame `k`.
    pub(super) grid: Option<FrameGrid>,
    /// The time at which the recording ends, if that is after the last row.
    pub(super) end: f64,
    /// The line, the time and the end in `pitches` of each row. Times rise.
    rows: Vec<(usize, f64, usize)>,
    pitches: Vec<Option<Pitch>>,
}

impl Series {
    pub(crate) fn new(voices: Option<usize>) -> Self {
        Self {
            voices,
            grid: None,
            end: 0.0,
            rows: Vec::new(),
            pitches: Vec::new(),
        }
    }

    /// Fails unless a row may follow at `time`.
    pub(crate) fn check_next(&self, time: f64) -> Result<(), String> {
        match self.rows.last() {
            Some(&(_, before, _)) if before >= time => Err(format!(
                "the time {time} is not after the {before} of the row before"
            )),
            _ => Ok(()),
        }
    }

    pub(crate) fn push(
        &mut self,
        line: usize,
        time: f64,
        pitches: &[Option<Pitch>],
    ) -> Result<(), String> {
        self.check_next(time)?;
        self.pitches.extend_from_slice(pitches);
        self.rows.push((line, time, self.pitches.len()));
        Ok(())
    }

    fn time(&self, row: usize) -> f64 {
        self.rows[row].1
    }

    fn row(&self, row: usize) -> &[Option<Pitch>] {
        let start = row.checked_sub(1).map_or(0, |before| self.rows[before].2);
        &self.pitches[start..self.rows[row].2]
    }

    fn rows(&self) -> impl Iterator<Item = &[Option<Pitch>]> {
        (0..self.rows.len()).map(|row| self.row(row))
    }

    fn width(&self) -> usize {
        self.rows().map(<[_]>::len).max().unwrap_or(0)
    }

    /// Whether each column is a voice: the file says so, or its rows are equally long and either
    /// `is_csv` or one marks a voice as having no pitch.
    pub(super) fn has_voices(&self, is_csv: bool) -> bool {
        let width = self.width();
        let even = width > 0 && self.rows().all(|row| row.len() == width);
        self.voices.is_some()
            || even && self.grid.is_none() && (is_csv || self.pitches.contains(&None))
    }

    /// The number of voices, if it is clear in every row whose each pitch is.
    fn voice_count(&self) -> Result<usize, Error> {
        let voices = self.voices.unwrap_or(self.width()).max(1);
        for (&(line, ..), row) in self.rows.iter().zip(self.rows()) {
            let count = row.len();
            limits::check_voices(count.max(1))
                .map_err(|error| Error::line(line, error.to_string()))?;
            if (1..voices).contains(&count) && row.iter().any(Option::is_some) {
                let problem = format!(
                    "there are pitches for {count} of {voices} voices, so it is unclear whose they are; \
                     write 0 for a voice with no pitch"
                );
                return Err(Error::line(line, problem));
            }
        }
        Ok(voices)
    }

    /// The median time between rows, in seconds.
    pub(super) fn step(&self) -> Option<f64> {
        let mut steps: Vec<_> = self
            .rows
            .windows(2)
            .map(|pair| pair[1].1 - pair[0].1)
            .collect();
        steps.sort_by(f64::total_cmp);
        steps
            .get(steps.len().saturating_sub(1) / 2)
            .map(|step| step.min(10.0))
    }

    /// A grid for the rows, and their usual distance. Unless row `k` is frame `k`, its hop is at most 10 ms.
    fn timing(&self) -> Result<(FrameGrid, f64), Error> {
        if let Some(grid) = self.grid.or_else(|| self.own_grid()) {
            return Ok((grid, grid.hop()));
        }
        let usual = FrameGrid::default().hop();
        let step = self.step().unwrap_or(usual);
        Ok((FrameGrid::new(round(step, 6).clamp(0.001, usual))?, step))
    }

    /// The grid on which row `k` is frame `k`, with the roundest hop that fits.
    fn own_grid(&self) -> Option<FrameGrid> {
        let (steps, end) = (self.rows.len().checked_sub(1)? as f64, self.rows.last()?.1);
        let mut hops = (2..=9).map(|decimals| round(end / steps, decimals));
        let hop = hops
            .find(|hop| (hop * steps - end).abs() <= 1e-6)
            .unwrap_or(end / steps);
        let grid = FrameGrid::new(hop).ok()?;
        let on_grid = |frame| (self.time(frame) - grid.time(frame)).abs() <= 0.2 * hop;
        (0..self.rows.len()).all(on_grid).then_some(grid)
    }

    fn frame_count(&self, grid: FrameGrid, step: f64) -> Result<usize, Error> {
        let rows = self.rows.len();
        if self.grid == Some(grid) {
            return Ok(rows);
        }
        let (line, last, _) = self.rows.last().copied().unwrap_or((1, 0.0, 0));
        // A clip has a frame at each whole hop within it.
        let within = (self.end / grid.hop() + 1e-6) as usize;
        let (frames, limit) = (
            grid.nearest(last).max(within).saturating_add(1),
            frame_limit(rows),
        );
        if frames > limit {
            let end = last.max(self.end);
            let problem = format!(
                "a time of {end:e} s makes more than the limit of {limit} frames for {rows} rows; times must be in seconds"
            );
            return Err(Error::line(line, problem));
        }
        check_pitch_count(
            self.pitches.len() as f64 * step / grid.hop(),
            self.pitches.len(),
        )?;
        Ok(frames)
    }

    /// The pitches of the row nearest each frame. A frame far from every row has none.
    fn frames(&self, grid: FrameGrid, step: f64) -> impl Iterator<Item = &[Option<Pitch>]> {
        let (mut row, reach) = (0, 0.75 * step.max(grid.hop()));
        (0..).map(move |frame| {
            let distance = |row| (self.time(row) - grid.time(frame)).abs();
            while row + 1 < self.rows.len() && distance(row + 1) <= distance(row) {
                row += 1;
            }
            if row < self.rows.len() && distance(row) <= reach {
                self.row(row)
            } else {
                &[]
            }
        })
    }

    pub(super) fn to_frame_pitches(&self) -> Result<FramePitches, Error> {
        let (grid, step) = self.timing()?;
        let mut frames = FramePitches::new(grid);
        for pitches in self.frames(grid, step).take(self.frame_count(grid, step)?) {
            frames.push(pitches.iter().flatten().copied());
        }
        Ok(frames)
    }
}

/// The voices of one series or of several, side by side on the finest of their grids.
pub(super) fn to_tracks(all: &[Series]) -> Result<Tracks, Error> {
    let timings = all
        .iter()
        .map(Series::timing)
        .collect::<Result<Vec<_>, _>>()?;
    let grids = all
        .iter()
        .zip(&timings)
        .filter(|(series, _)| all.len() == 1 || series.rows.len() > 1);
    let grid = grids
        .map(|(_, timing)| timing.0)
        .min_by(|a, b| a.hop().total_cmp(&b.hop()))
        .unwrap_or_default();
    let (mut columns, mut frames) = (Vec::new(), 0);
    for (series, (_, step)) in all.iter().zip(timings) {
        columns.push((series.voice_count()?, series.frames(grid, step)));
        frames = frames.max(series.frame_count(grid, step)?);
    }
    let mut tracks = Tracks::new(grid, columns.iter().map(|(voices, _)| voices).sum())?;
    let mut frame = Vec::new();
    for _ in 0..frames {
        frame.clear();
        for (voices, pitches) in &mut columns {
            let end = frame.len() + *voices;
            frame.extend_from_slice(pitches.next().unwrap_or_default());
            frame.resize(end, None);
        }
        tracks.push(&frame)?;
    }
    Ok(tracks)
}

fn round(value: f64, decimals: i32) -> f64 {
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}
