//! The results of `track` and `pitches`, in each format.

use std::collections::BTreeMap;
use std::io::Write;

use polypitch::io::{
    Error, JsonReport, Plot, write_frame_pitches, write_midi, write_pitch_tier, write_tracks,
};
use polypitch::{AudioFile, AudioSource, FrameGrid, FramePitches, Tracks};

use crate::output::Format::{self, Csv, Json, Mid, PitchTier, Png, Svg, Txt};

/// The text of each setting, by name.
pub(crate) type Settings = BTreeMap<String, String>;

pub(crate) trait Analysis {
    /// The formats that can hold it, the usual one first.
    const FORMATS: &[Format];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self;

    /// The number of files that it takes in a format.
    fn parts(&self, _format: Format) -> usize {
        1
    }

    fn write(
        &self,
        format: Format,
        part: usize,
        context: &mut Context,
        out: &mut dyn Write,
    ) -> Result<(), Error>;
}

impl Analysis for Tracks {
    const FORMATS: &[Format] = &[Csv, Txt, Json, Mid, PitchTier, Png, Svg];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self {
        self.resampled(grid, frames)
    }

    fn parts(&self, format: Format) -> usize {
        if format == PitchTier {
            self.voice_count()
        } else {
            1
        }
    }

    fn write(
        &self,
        format: Format,
        part: usize,
        context: &mut Context,
        out: &mut dyn Write,
    ) -> Result<(), Error> {
        match format {
            Csv => write_tracks(out, self),
            Txt => write_frame_pitches(out, &self.to_frame_pitches()),
            Json => context
                .report()
                .number("voices", self.voice_count() as f64)
                .write_tracks(out, self),
            Mid => write_midi(out, self),
            PitchTier => write_pitch_tier(out, self.voice(part)),
            Png | Svg => context.draw(format, out, |audio| Plot::tracks(self, audio)),
        }
    }
}

impl Analysis for FramePitches {
    const FORMATS: &[Format] = &[Txt, Json, Png, Svg];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self {
        self.resampled(grid, frames)
    }

    fn write(
        &self,
        format: Format,
        _: usize,
        context: &mut Context,
        out: &mut dyn Write,
    ) -> Result<(), Error> {
        match format {
            Json => context.report().write_frame_pitches(out, self),
            Png | Svg => context.draw(format, out, |audio| Plot::frame_pitches(self, audio)),
            _ => write_frame_pitches(out, self),
        }
    }
}

/// What some formats need besides the result.
pub(crate) struct Context<'a> {
    audio: &'a mut AudioFile,
    settings: &'a Settings,
}

impl<'a> Context<'a> {
    pub(crate) fn new(audio: &'a mut AudioFile, settings: &'a Settings) -> Self {
        Self { audio, settings }
    }

    fn report(&self) -> JsonReport {
        let report = JsonReport::new().source(self.audio.path().to_string_lossy());
        self.settings.iter().fold(report, |report, (name, text)| {
            let is_file_name = name == "pitches" || name.starts_with("model");
            // A seed can be too long for a number in JSON.
            match text.parse::<f64>() {
                Ok(number) if !is_file_name && number.abs() < 9e15 => report.number(name, number),
                _ => report.setting(name, text),
            }
        })
    }

    fn draw(
        &mut self,
        format: Format,
        out: &mut dyn Write,
        plot: impl FnOnce(&mut AudioFile) -> Result<Plot, Error>,
    ) -> Result<(), Error> {
        self.audio.rewind()?;
        let plot = plot(self.audio)?.title(
            self.audio
                .path()
                .file_name()
                .unwrap_or_default()
                .to_string_lossy(),
        );
        if format == Png {
            plot.write_png(out)
        } else {
            plot.write_svg(out)
        }
    }
}
