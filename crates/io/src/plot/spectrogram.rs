//! The picture behind the pitches, of a fixed size however long the audio.

use std::fmt;

use polypitch_core::{AudioSource, Error, FrameGrid, for_each_block};
use polypitch_spectral::{Framer, Stft, Window};

use super::axes::Axes;
use super::shapes::Colour;

const MAX_COLUMNS: usize = 1_320;
pub(super) const ROWS: usize = 588;
/// The decibels from the darkest shade to the brightest.
const DEPTH: f32 = 50.0;
/// Fewer shades than a byte holds look the same, and compress better.
pub(super) const SHADES: u8 = 64;
const RAMP: [Colour; 4] = [
    [0x08, 0x0B, 0x14],
    [0x16, 0x20, 0x3A],
    [0x38, 0x4A, 0x74],
    [0x93, 0xA6, 0xCC],
];

#[derive(Clone)]
pub(super) struct Spectrogram {
    pub(super) columns: usize,
    /// Row by row from the top, each below [`SHADES`].
    pub(super) shades: Vec<u8>,
}

impl Spectrogram {
    pub(super) fn new(source: &mut dyn AudioSource, axes: &Axes) -> Result<Self, Error> {
        let rate = if axes.high > 3_500.0 { 16_000 } else { 8_000 };
        let columns = ((axes.seconds / 0.002) as usize).clamp(1, MAX_COLUMNS);
        let column_seconds = axes.seconds / columns as f64;
        // Long enough to part the harmonics of low pitches, and longer where the picture cannot show the blur.
        let window_seconds = (8.0 / axes.bass)
            .max(10.0 * column_seconds as f32)
            .clamp(0.06, 0.16);
        let window = (window_seconds * rate as f32) as usize;
        let stft = Stft::new(Window::Hann, window, (3 * window).next_power_of_two())?;
        let grid = FrameGrid::new((column_seconds / 2.0).clamp(0.001, 0.05))?;
        let mut framer = Framer::new(grid, rate, window)?
            .resampling_from(source.sample_rate())?
            .without_dc();

        let bin = |row: usize| {
            axes.hz(1.0 - (row as f32 + 0.5) / ROWS as f32) * stft.fft_len() as f32 / rate as f32
        };
        let bins: Vec<_> = (0..ROWS).map(bin).collect();
        let (mut scratch, mut spectrum) = (stft.scratch(), vec![0.0; stft.bins()]);
        let (mut sums, mut counts) = (vec![[0.0f32; ROWS]; columns], vec![0.0; columns]);
        let mut add = |index: usize, frame: &[f32]| {
            let column = (grid.time(index) / column_seconds) as usize;
            if column < columns {
                stft.magnitude(frame, &mut scratch, &mut spectrum);
                for (sum, bin) in sums[column].iter_mut().zip(&bins) {
                    let (below, above) = (spectrum[*bin as usize], spectrum[*bin as usize + 1]);
                    *sum += below + bin.fract() * (above - below);
                }
                counts[column] += 1.0;
            }
        };
        for_each_block(source, |block| {
            framer.push(block, &mut add);
            Ok::<_, Error>(())
        })?;
        framer.finish(&mut add);

        let cells = (0..ROWS).flat_map(|row| {
            sums.iter()
                .zip(&counts)
                .map(move |(sum, count)| sum[row] / count)
        });
        let peak = cells.clone().fold(0.0, f32::max);
        // Silence and columns past the end of the audio give NaN, which casts to the darkest shade.
        let shade = |level: f32| {
            ((1.0 + 20.0 * (level / peak).log10() / DEPTH) * f32::from(SHADES - 1)).round() as u8
        };
        Ok(Self {
            columns,
            shades: cells.map(shade).collect(),
        })
    }

    /// The shade at a place from 0 to 1 across and down, between the four nearest cells.
    pub(super) fn shade_at(&self, across: f32, down: f32) -> u8 {
        let between = |place: f32, cells: usize| {
            let place = (place * cells as f32 - 0.5).max(0.0);
            (
                place as usize,
                (place as usize + 1).min(cells - 1),
                place.fract(),
            )
        };
        let ((left, right, x), (top, bottom, y)) =
            (between(across, self.columns), between(down, ROWS));
        let cell = |row, column| f32::from(self.shades[row * self.columns + column]);
        let row = |row| cell(row, left) + x * (cell(row, right) - cell(row, left));
        (row(top) + y * (row(bottom) - row(top))).round() as u8
    }
}

/// The colour of each shade.
pub(super) fn palette() -> Vec<Colour> {
    let colour = |shade: u8| {
        let place = f32::from(shade) / f32::from(SHADES) * (RAMP.len() - 1) as f32;
        super::raster::blend(
            RAMP[place as usize],
            RAMP[place as usize + 1],
            place.fract(),
        )
    };
    (0..SHADES).map(colour).collect()
}

impl fmt::Debug for Spectrogram {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Spectrogram({} by {ROWS})", self.columns)
    }
}
