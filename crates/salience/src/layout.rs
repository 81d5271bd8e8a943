//! The grids of time and pitch on which the networks work. The trainer's `features.py` has the same.

use polypitch_core::Kind;

/// The rate at which the networks listen, in Hz.
pub(crate) const RATE: u32 = 16_000;
/// Samples from one frame to the next.
pub(crate) const HOP: usize = 160;
/// Samples in a step of the pitch network. Step `s` gives frames `2s` and `2s + 1`.
pub(crate) const STEP: usize = 2 * HOP;

pub(crate) const BINS_PER_OCTAVE: usize = 36;
/// The pitch bins. They reach from 24.7 to 4,555 Hz, a little past both ends of a piano.
pub(crate) const BINS: usize = 272;

/// The pitch in Hz at a position among the bins.
pub(crate) fn hz(bin: f64) -> f64 {
    44.0 * ((bin - 30.0) / BINS_PER_OCTAVE as f64).exp2()
}

/// The position among the bins of a pitch in Hz.
pub(crate) fn bin_of(pitch: f64) -> f64 {
    (pitch / hz(0.0)).log2() * BINS_PER_OCTAVE as f64
}

/// The later steps on which a step's output depends.
pub(crate) const STEPS_AHEAD: usize = 2;
/// The earlier steps on which it depends: 18 through the spectra, 16 through the second stage, 26
/// through the tracer, and 79 through the choice of its weights.
pub(crate) const STEPS_BACK: usize = 139;

/// A step's context is the samples that it needs: so many before its first frame, which reach back
/// to the windows of the frames that the step completes, and so many from that frame on.
pub(crate) const BEFORE: usize = STEPS_AHEAD * STEP + 768;
pub(crate) const AFTER: usize = 784;

/// The `len` samples in the middle of at least as many.
pub(crate) fn middle(samples: &[f32], len: usize) -> &[f32] {
    &samples[(samples.len() - len) / 2..][..len]
}

/// In a step's context, the `len` samples around one of the two frames that it completes.
pub(crate) fn around_frame(context: &[f32], half: usize, len: usize) -> &[f32] {
    let centre = BEFORE - STEPS_AHEAD * STEP + half * HOP;
    &context[centre - len / 2..][..len]
}

/// How the pitches of one kind of recording are embedded.
#[derive(Debug)]
pub(crate) struct Layout {
    /// The window of the voice network, in samples.
    pub(crate) voice_window: usize,
    /// An embedding serves until the next multiple of this many frames, while its pitch stays within this ratio.
    pub(crate) voice_period: usize,
    pub(crate) voice_drift: f32,
}

static SPEECH: Layout = Layout {
    voice_window: 768,
    voice_period: 4,
    voice_drift: 1.06,
};

static MUSIC: Layout = Layout {
    voice_window: 1536,
    voice_period: 10,
    voice_drift: 1.03,
};

impl Layout {
    pub(crate) fn of(kind: Kind) -> &'static Self {
        if kind == Kind::Speech {
            &SPEECH
        } else {
            &MUSIC
        }
    }

    /// The earlier steps on which a step's output and its embeddings depend.
    pub(crate) fn steps_back(&self) -> usize {
        STEPS_BACK + self.voice_period / 2 - 1
    }

    /// In a step's context, the voice network's window for one of the two frames that it completes.
    pub(crate) fn voice_samples<'a>(&self, context: &'a [f32], half: usize) -> &'a [f32] {
        around_frame(context, half, self.voice_window)
    }
}
