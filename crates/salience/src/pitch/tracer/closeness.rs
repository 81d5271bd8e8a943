//! Tells speech at a close microphone from all else, so that a tracer which knows nothing else can take it.
//!
//! One linear layer weighs each cell's inputs, and the cell counts by its salience. The trainer's `train_closeness.py` fits it.

use super::windows::WINDOW;
use crate::pitch::Maps;

/// The steps whose evidence is summed.
pub(in crate::pitch) const SPAN: usize = 80;
/// What evidence of 1 becomes. Whole numbers add up alike wherever a piece of the recording starts.
const UNIT: f32 = 65_536.0;

#[derive(Clone, Debug)]
pub(super) struct Closeness {
    /// A ring of the last steps' evidence, and the place of the newest.
    steps: [i64; SPAN],
    newest: usize,
    total: i64,
}

impl Closeness {
    pub(super) fn new() -> Self {
        Self {
            steps: [0; SPAN],
            newest: 0,
            total: 0,
        }
    }

    /// Opens a step, with no evidence yet.
    pub(super) fn advance(&mut self) {
        self.newest = (self.newest + 1) % SPAN;
        self.total -= std::mem::take(&mut self.steps[self.newest]);
    }

    /// Takes the layer's verdicts on the window from bin `first`.
    #[inline(always)]
    pub(super) fn weigh(&mut self, verdicts: &[f32; WINDOW], first: usize, maps: &Maps) {
        let [early, late] = [0, 1].map(|half| &maps.salience(half)[first..][..WINDOW]);
        let cells = (0..WINDOW).map(|k| (early[k] + late[k]) * verdicts[k]);
        let evidence = (cells.sum::<f32>() * UNIT) as i64;
        self.steps[self.newest] += evidence;
        self.total += evidence;
    }

    /// Whether the last steps are close speech.
    pub(super) fn is_close(&self) -> bool {
        self.total > 0
    }

    /// That of the newest step.
    #[cfg(test)]
    pub(super) fn evidence(&self) -> f32 {
        self.steps[self.newest] as f32 / UNIT
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evidence_counts_by_salience_and_lasts_for_the_span() {
        let (mut closeness, mut maps) = (Closeness::new(), Maps::new());
        maps.salience_mut(1)[103] = 0.5;
        let mut step = |at_the_pitch: f32| {
            let mut verdicts = [-9.0; WINDOW];
            verdicts[3] = at_the_pitch;
            closeness.advance();
            closeness.weigh(&verdicts, 100, &maps);
            closeness.is_close()
        };
        assert!(step(1.0));
        assert!((1..SPAN).all(|_| step(-0.001)));
        assert!(!step(-0.001));
    }
}
