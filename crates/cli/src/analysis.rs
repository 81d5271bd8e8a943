//! The results of `track` and `pitches`, in each format.

use std::collections::BTreeMap;
use std::io::Write;

use polypitch::io::{
    Error, JsonReport, MidiWriter, Plot, write_frame_pitches, write_pitch_tier, write_rttm,
    write_text_grid, write_tracks,
};
use polypitch::{
    AudioFile, AudioSource, FrameGrid, FramePitches, Kind, Tracks, Transcription, Turns,
};

use crate::events::{self, Events};
use crate::output::Format::{self, Csv, Json, Mid, PitchTier, Png, Rttm, Svg, TextGrid, Txt};

/// The text of each setting, by name.
pub(crate) type Settings = BTreeMap<String, String>;

pub(crate) trait Analysis {
    /// The formats that can hold it, the usual one first.
    const FORMATS: &[Format];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self;

    /// The notes that the pitches alone show.
    fn notes(&self) -> Transcription;

    /// The turns that the pitches alone show, if they have voices.
    fn turns(&self) -> Option<Turns> {
        None
    }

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
    const FORMATS: &[Format] = &[Csv, Txt, Json, Mid, PitchTier, Rttm, TextGrid, Png, Svg];

    fn on_grid(&self, grid: FrameGrid, frames: usize) -> Self {
        self.resampled(grid, frames)
    }

    fn notes(&self) -> Transcription {
        Transcription::from_tracks(self)
    }

    fn turns(&self) -> Option<Turns> {
        Some(Turns::from_tracks(self))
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
                .report()?
                .number("voices", self.voice_count() as f64)
                .write_tracks(out, self),
            Mid => context.write_midi(out),
            PitchTier => write_pitch_tier(out, self.voice(part)),
            Rttm => write_rttm(out, context.turns(), &context.name()),
            TextGrid => write_text_grid(out, context.turns(), self.voice_count(), context.duration),
            Png | Svg => context.draw(format, out, |audio| Plot::tracks(self, audio)),
        }
    }
}

impl Analysis for FramePitches {
    const FORMATS: &[Format] = &[Txt, Json, Mid, Png, Svg];

    fn notes(&self) -> Transcription {
        Transcription::from_frame_pitches(self)
    }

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
            Json => context.report()?.write_frame_pitches(out, self),
            Mid => context.write_midi(out),
            Png | Svg => context.draw(format, out, |audio| Plot::frame_pitches(self, audio)),
            _ => write_frame_pitches(out, self),
        }
    }
}

/// What some formats need besides the result.
pub(crate) struct Context<'a> {
    pub(crate) audio: &'a mut AudioFile,
    /// The recording's length in seconds.
    pub(crate) duration: f64,
    pub(crate) kind: Option<Kind>,
    pub(crate) events: Events,
    pub(crate) settings: Settings,
    pub(crate) midi: &'a MidiWriter,
}

impl Context<'_> {
    /// The input's name without its extension.
    fn name(&self) -> String {
        self.audio
            .path()
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into()
    }

    fn turns(&self) -> &Turns {
        self.events.turns.get_or_init(Turns::new)
    }

    fn notes(&self) -> &Transcription {
        self.events.notes.get_or_init(Transcription::default)
    }

    /// Reads the audio again for the loudness of the notes, unless they have it.
    fn measure_notes(&mut self) -> Result<(), Error> {
        if let Some(notes) = self.events.notes.get_mut()
            && notes.notes().next().is_some()
            && notes.notes().all(|note| note.loudness().is_none())
        {
            self.audio.rewind()?;
            notes.measure_loudness(&mut *self.audio)?;
        }
        Ok(())
    }

    fn write_midi(&mut self, out: &mut dyn Write) -> Result<(), Error> {
        self.measure_notes()?;
        self.midi.clone().name(self.name()).write(out, self.notes())
    }

    fn report(&mut self) -> Result<JsonReport, Error> {
        self.measure_notes()?;
        let mut report = JsonReport::new()
            .source(self.audio.path().to_string_lossy())
            .transcription(self.notes().clone());
        if let Some(turns) = self.events.turns.get() {
            report = report.turns(turns.clone());
        }
        Ok(self.settings.iter().fold(report, |report, (name, text)| {
            let is_file_name = name == "pitches" || name.starts_with("model");
            // A seed can be too long for a number in JSON.
            match text.parse::<f64>() {
                Ok(number) if !is_file_name && number.abs() < 9e15 => report.number(name, number),
                _ => report.setting(name, text),
            }
        }))
    }

    fn draw(
        &mut self,
        format: Format,
        out: &mut dyn Write,
        plot: impl FnOnce(&mut AudioFile) -> Result<Plot, Error>,
    ) -> Result<(), Error> {
        self.audio.rewind()?;
        let mut plot = plot(self.audio)?.title(
            self.audio
                .path()
                .file_name()
                .unwrap_or_default()
                .to_string_lossy(),
        );
        if events::shows_notes(format, self.kind) {
            plot = plot.notes(self.notes());
        }
        if format == Png {
            plot.write_png(out)
        } else {
            plot.write_svg(out)
        }
    }
}
