//! The shapes of the two salience networks. They mirror `features.py` and `network.py` of the trainer.

use polypitch_core::Kind;

/// The rate at which the networks listen, in Hz.
pub(crate) const RATE: u32 = 16_000;
/// Samples from one frame to the next.
pub(crate) const HOP: usize = 160;
/// Samples in a step of the network. Step `s` gives frames `2s` and `2s + 1`.
pub(crate) const STEP: usize = 2 * HOP;
pub(crate) const BINS_PER_OCTAVE: usize = 36;

/// One spectrum of a step.
#[derive(Debug)]
pub(crate) struct View {
    pub(crate) window: usize,
    /// Samples from the step's first frame to the middle of the window.
    pub(crate) centre: usize,
    /// The multiples of a candidate pitch at which the spectrum is read.
    pub(crate) ratios: &'static [f64],
}

/// Where a block looks: steps later, and bins higher.
pub(crate) type Shifts = [(isize, isize); 6];

#[derive(Debug)]
pub(crate) struct Layout {
    /// The pitch of bin 0, in Hz.
    lowest: f64,
    /// A multiple of the widest vector.
    pub(crate) bins: usize,
    /// The first is the longest, and sets the level.
    pub(crate) views: &'static [View],
    pub(crate) blocks: [Shifts; 4],
    /// The window of the voice network, in samples.
    pub(crate) voice_window: usize,
    /// An embedding serves until the next multiple of this many frames, while its pitch stays within this ratio.
    pub(crate) voice_period: usize,
    pub(crate) voice_drift: f32,
}

const FEW: &[f64] = &[0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0, 6.0, 7.0, 8.0];
#[rustfmt::skip]
const MOST: &[f64] = &[
    1.0 / 3.0, 0.5, 2.0 / 3.0, 1.0, 4.0 / 3.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5,
    6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 13.0, 14.0, 15.0, 16.0,
];
const MANY: &[f64] = MOST.split_at(23).0;

// 21, 36, 57 and 72 bins are a fifth, an octave, a twelfth and two octaves.
#[rustfmt::skip]
static SPEECH: Layout = Layout {
    lowest: 44.0,
    bins: 144,
    views: &[
        View { window: 1024, centre: HOP / 2, ratios: MANY },
        View { window: 512, centre: 0, ratios: FEW },
        View { window: 512, centre: HOP, ratios: FEW },
    ],
    blocks: [
        [(0, -1), (0, 1), (-1, 0), (1, 0), (-1, -2), (1, 2)],
        [(0, -36), (0, 36), (0, -21), (0, 21), (0, -57), (0, -3)],
        [(1, 0), (-1, 0), (1, -2), (-1, 2), (-3, 0), (0, 3)],
        [(0, -1), (0, 1), (0, -36), (0, 36), (-1, 0), (-5, 0)],
    ],
    voice_window: 768,
    voice_period: 4,
    voice_drift: 1.06,
};

#[rustfmt::skip]
static MUSIC: Layout = Layout {
    lowest: 35.0,
    bins: 224,
    views: &[
        View { window: 2048, centre: HOP / 2, ratios: MOST },
        View { window: 1024, centre: HOP / 2, ratios: MANY },
    ],
    blocks: [
        [(0, -1), (0, 1), (-1, 0), (1, 0), (0, -3), (0, 3)],
        [(0, -36), (0, 36), (0, -21), (0, 21), (0, -57), (0, -72)],
        [(2, 0), (-2, 0), (-5, 0), (0, -36), (0, 57), (0, -84)],
        [(0, -1), (0, 1), (0, -36), (0, 36), (-3, 0), (-9, 0)],
    ],
    voice_window: 1536,
    voice_period: 10,
    voice_drift: 1.03,
};

/// The steps that a block looks ahead (`direction` 1) or back (`direction` -1).
pub(crate) fn reach(shifts: &Shifts, direction: isize) -> usize {
    shifts
        .iter()
        .map(|&(later, _)| later * direction)
        .fold(0, isize::max) as usize
}

impl Layout {
    pub(crate) fn of(kind: Kind) -> &'static Self {
        if kind == Kind::Speech {
            &SPEECH
        } else {
            &MUSIC
        }
    }

    /// The pitch in Hz at a position among the bins.
    pub(crate) fn hz(&self, bin: f64) -> f64 {
        self.lowest * (bin / BINS_PER_OCTAVE as f64).exp2()
    }

    /// The later steps on which a step's output depends.
    pub(crate) fn steps_ahead(&self) -> usize {
        self.blocks.iter().map(|shifts| reach(shifts, 1)).sum()
    }

    /// The earlier steps on which a step's output and its embeddings depend.
    pub(crate) fn steps_back(&self) -> usize {
        self.blocks
            .iter()
            .map(|shifts| reach(shifts, -1))
            .sum::<usize>()
            + self.voice_period / 2
            - 1
    }

    /// The samples of a step's context that precede its first frame. They reach back to the frames
    /// that the step completes.
    pub(crate) fn before(&self) -> usize {
        self.steps_ahead() * STEP + self.voice_window / 2
    }

    /// The samples of a step's context from its first frame on.
    pub(crate) fn after(&self) -> usize {
        self.views[0].centre + self.views[0].window / 2
    }

    /// A view's samples in a step's context.
    pub(crate) fn window<'a>(&self, view: &View, context: &'a [f32]) -> &'a [f32] {
        &context[self.before() + view.centre - view.window / 2..][..view.window]
    }
}
