//! Pictures of results. [`figure`] lays out a list of shapes, which [`svg`] and [`raster`] draw.

mod axes;
mod figure;
mod raster;
mod shapes;
mod spectrogram;
mod svg;

use std::io::Write;

use polypitch_core::{FrameGrid, FramePitches, IntoSource, Pitch, Tracks, Transcription};

use crate::Error;
use axes::Axes;
use shapes::Shape;
use spectrogram::Spectrogram;

/// Pitches in colour over a log-frequency spectrogram, with labelled axes and a legend.
///
/// The font is built in. The audio is read once, in blocks.
///
/// ```
/// use polypitch_core::{Audio, FrameGrid, Tracks};
/// use polypitch_io::Plot;
///
/// let audio = Audio::new(vec![0.0; 8_000], 16_000)?;
/// let tracks = Tracks::new(FrameGrid::default(), 2)?;
/// let mut svg = Vec::new();
/// Plot::tracks(&tracks, &audio)?.title("Bread & butter").write_svg(&mut svg)?;
/// assert!(String::from_utf8_lossy(&svg).contains("Bread &amp; butter"));
/// # Ok::<(), polypitch_io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Plot {
    title: String,
    axes: Axes,
    spectrogram: Spectrogram,
    /// The legend's name for each series, and its marks.
    series: Vec<(String, Shape)>,
    /// The boxes of the notes, by colour.
    notes: Vec<Shape>,
}

impl Plot {
    /// One coloured line for each voice, over the audio that the tracks came from.
    pub fn tracks(tracks: &Tracks, audio: impl IntoSource) -> Result<Self, Error> {
        let pitches = tracks.frames().flatten().flatten().copied();
        let mut plot = Self::empty(tracks.grid(), tracks.len(), pitches, audio)?;
        for (index, voice) in tracks.voices().enumerate() {
            plot.series.push((
                format!("voice {}", index + 1),
                figure::line(&plot.axes, voice, index),
            ));
        }
        Ok(plot)
    }

    /// One dot for each pitch, over the audio that the pitches came from.
    pub fn frame_pitches(pitches: &FramePitches, audio: impl IntoSource) -> Result<Self, Error> {
        let grid = pitches.grid();
        let mut plot = Self::empty(
            grid,
            pitches.len(),
            pitches.frames().flatten().copied(),
            audio,
        )?;
        let points = pitches.frames().enumerate();
        let points = points.flat_map(|(frame, pitches)| {
            pitches
                .iter()
                .map(move |pitch| (grid.time(frame), pitch.hz()))
        });
        plot.series
            .push(("pitches".into(), figure::dots(&plot.axes, points, 0)));
        Ok(plot)
    }

    fn empty(
        grid: FrameGrid,
        frames: usize,
        pitches: impl Iterator<Item = Pitch>,
        audio: impl IntoSource,
    ) -> Result<Self, Error> {
        let axes = Axes::around(grid.time(frames.max(2) - 1), pitches);
        let spectrogram = Spectrogram::new(&mut audio.into_source(), &axes)?;
        Ok(Self {
            title: String::new(),
            axes,
            spectrogram,
            series: Vec::new(),
            notes: Vec::new(),
        })
    }

    /// Draws each note as a box around its key, as in a piano roll: in its voice's colour, or in white if
    /// it has none. Notes beyond the axes, or too short to see, are left out.
    #[must_use]
    pub fn notes(self, transcription: &Transcription) -> Self {
        Self {
            notes: figure::boxes(&self.axes, transcription),
            ..self
        }
    }

    /// Sets the line of plain text above the plot. A long one is shortened.
    #[must_use]
    pub fn title(self, title: impl Into<String>) -> Self {
        Self {
            title: title.into(),
            ..self
        }
    }

    /// Writes a PNG of 2,000 by 1,000 pixels.
    pub fn write_png(&self, out: impl Write) -> Result<(), Error> {
        raster::write(out, &self.spectrogram, &figure::shapes(self))
    }

    /// Writes an SVG of 1,000 by 500 units that refers to no other file.
    pub fn write_svg(&self, out: impl Write) -> Result<(), Error> {
        svg::write(out, &self.spectrogram, &figure::shapes(self))
    }
}
