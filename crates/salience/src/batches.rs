//! Runs the networks over a whole source, on several threads if there are any.
//!
//! The network's memory is a few seconds long. A piece that starts that many steps early therefore
//! gives the very frames of one long run.

use std::ops::Range;

use polypitch_core::checks::read_block;
use polypitch_core::{AudioSource, Error, FrameGrid, Monitor, for_each_block, parallel};

use crate::analyser::{Analyser, Settings};
use crate::intake::Intake;
use crate::layout::{Layout, STEP, STEPS_AHEAD};
use crate::piece::Piece;
use crate::pitch::{Loudness, Meter};
use crate::{Frame, LivePitchFinder};

const STAGE: &str = "finding pitches";
/// Steps in one thread's piece of work.
const PIECE: usize = 800;
const PIECES_A_THREAD: usize = 4;
/// Bounds the memory of a batch.
const MOST_PIECES: usize = 16;
const READ: usize = 8192;

pub(crate) type OnFrame<'a> = dyn FnMut(Frame<'_>) + Send + 'a;

pub(crate) fn run(
    settings: Settings,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
    on_frame: &mut OnFrame<'_>,
) -> Result<(), Error> {
    let total = source.len_hint();
    let frames =
        total.map(|samples| FrameGrid::default().frame_count(samples, source.sample_rate()));
    if parallel::threads() > 1 && frames.is_none_or(|frames| frames > 2 * PIECE) {
        return run_in_pieces(
            settings,
            source,
            monitor,
            on_frame,
            PIECE,
            MOST_PIECES.min(PIECES_A_THREAD * parallel::threads()),
        );
    }
    let mut live = LivePitchFinder::new(settings, source.sample_rate())?;
    let mut done = 0;
    for_each_block(source, |block| {
        live.push_finite(block, on_frame);
        done += block.len() as u64;
        monitor.report(STAGE, done, total)
    })?;
    live.finish(on_frame)
}

/// While one batch is analysed, the one before is handed over and the one after is read.
fn run_in_pieces(
    settings: Settings,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
    on_frame: &mut OnFrame<'_>,
    piece: usize,
    pieces: usize,
) -> Result<(), Error> {
    let mut reader = Reader::new(settings, source)?;
    // The first batch is short, since nothing runs beside its reading.
    let mut batch = reader.next_batch(piece * pieces.div_ceil(PIECES_A_THREAD))?;
    let mut finished: Vec<Piece> = Vec::new();
    while let Some(current) = batch {
        monitor.report(STAGE, reader.intake.received(), reader.source.len_hint())?;
        let (next, analysed) = parallel::join(
            || {
                finished.iter().for_each(|piece| piece.replay(on_frame));
                reader.next_batch(piece * pieces)
            },
            || {
                let count = current.wanted.len().div_ceil(piece * parallel::threads())
                    * parallel::threads();
                let edge = |k: usize| current.wanted.start + k * current.wanted.len() / count;
                parallel::map(count, |k| current.analyse(settings, edge(k)..edge(k + 1)))
            },
        );
        (batch, finished) = (next?, analysed);
    }
    finished.iter().for_each(|piece| piece.replay(on_frame));
    Ok(())
}

struct Reader<'a> {
    source: &'a mut dyn AudioSource,
    layout: &'static Layout,
    intake: Intake,
    meter: Meter,
    /// Of each step that the intake holds and that has been measured.
    loudness: Vec<Loudness>,
    next_step: usize,
    /// The number of frames, once the source has ended.
    frames: Option<usize>,
}

impl<'a> Reader<'a> {
    fn new(settings: Settings, source: &'a mut dyn AudioSource) -> Result<Self, Error> {
        let layout = Layout::of(settings.kind);
        let intake = Intake::new(source.sample_rate())?;
        let meter = Meter::new();
        Ok(Self {
            source,
            layout,
            intake,
            meter,
            loudness: Vec::new(),
            next_step: 0,
            frames: None,
        })
    }

    /// The next `steps` steps, or fewer at the end.
    fn next_batch(&mut self, steps: usize) -> Result<Option<Batch>, Error> {
        let mut buffer = vec![0.0; READ];
        while self.frames.is_none()
            && self.intake.steps().end < self.next_step + steps + STEPS_AHEAD
        {
            match read_block(self.source, &mut buffer, self.intake.received())? {
                [] => self.frames = Some(self.intake.finish()),
                block => self.intake.push(block),
            }
        }
        let held = self.intake.steps();
        for step in held.start + self.loudness.len()..held.end {
            self.loudness
                .push(self.meter.measure(self.intake.context(step)));
        }
        let batch = Batch {
            wanted: self.next_step..(held.end - STEPS_AHEAD).min(self.next_step + steps),
            first_step: held.start,
            samples: self.intake.samples().to_vec(),
            loudness: self.loudness.clone(),
            frames: self.frames.unwrap_or(usize::MAX),
        };
        self.next_step = batch.wanted.end;
        let keep = self.next_step.saturating_sub(self.layout.steps_back());
        self.intake.forget_before(keep);
        self.loudness.drain(..keep - held.start);
        Ok((!batch.wanted.is_empty()).then_some(batch))
    }
}

/// The samples and levels from `first_step` on: the `wanted` steps and their surroundings.
struct Batch {
    wanted: Range<usize>,
    first_step: usize,
    samples: Vec<f32>,
    loudness: Vec<Loudness>,
    frames: usize,
}

impl Batch {
    fn analyse(&self, settings: Settings, steps: Range<usize>) -> Piece {
        let layout = Layout::of(settings.kind);
        let start = steps.start.saturating_sub(layout.steps_back());
        let mut analyser = Analyser::new(settings, start);
        let mut piece = Piece::new(2 * steps.len(), 0);
        piece.restart(2 * steps.start);
        let wanted = 2 * steps.start..self.frames;
        let taken = start - self.first_step..steps.end + STEPS_AHEAD - self.first_step;
        let samples = &self.samples[taken.start * STEP..];
        analyser.advance(samples, &self.loudness[taken], &mut |frame| {
            if wanted.contains(&frame.index) {
                piece.record(frame, |packed| packed.extend(frame.embeddings));
            }
        });
        piece
    }
}

#[cfg(test)]
mod tests {
    use polypitch_core::{Kind, SliceSource};

    use super::*;
    use crate::PitchFinder;

    #[test]
    fn pieces_give_the_frames_of_one_run() {
        let signal = [crate::parity::signal(), crate::parity::voices()]
            .concat()
            .repeat(5);
        for (kind, length, rate) in [
            (Kind::Speech, 76_000, 16_000),
            (Kind::Speech, 20_000, 8_000),
            (Kind::Music, 60_200, 16_000),
            (Kind::Music, 0, 16_000),
        ] {
            let finder = PitchFinder::new(kind)
                .recorded_at(rate)
                .threshold(0.05)
                .embeddings(true)
                .singers();
            let owned = |f: Frame<'_>| {
                (
                    f.index,
                    [f.salience, f.onsets, f.samples].concat(),
                    f.traits.to_vec(),
                    f.pitches.to_vec(),
                    f.embeddings.to_vec(),
                )
            };
            let (mut whole, mut pieced) = (Vec::new(), Vec::new());
            let mut live = finder.live(16_000).unwrap();
            live.push(&signal[..length], |frame| whole.push(owned(frame)))
                .unwrap();
            live.finish(|frame| whole.push(owned(frame))).unwrap();
            let mut source = SliceSource::new(&signal[..length], 16_000);
            let on_frame = &mut |frame: Frame<'_>| pieced.push(owned(frame));
            run_in_pieces(
                finder.settings(16_000).unwrap(),
                &mut source,
                &Monitor::default(),
                on_frame,
                17,
                3,
            )
            .unwrap();
            assert_eq!(whole.len(), length / 160 + 1);
            assert!(whole == pieced, "{kind}");
        }
    }
}
