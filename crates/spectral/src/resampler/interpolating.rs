//! Resamples between any two rates, one output at a time, on a straight line between two phases of the filter.

use std::sync::Arc;

use polypitch_simd::slice;

use super::sincs::Sincs;
use super::{BLOCK, Filter, INTAKE};

/// A time in input samples, as an exact fraction: `sample + (phase + remainder / denominator) / phases`.
#[derive(Clone, Copy, Default)]
struct Position {
    sample: usize,
    phase: usize,
    remainder: usize,
}

/// Steps through the filter's phases in whole numbers, so that time never drifts.
#[derive(Clone)]
pub(super) struct Interpolating {
    sincs: Arc<Sincs>,
    taps: usize,
    phases: usize,
    denominator: usize,
    step: Position,
    next: Position,
    input: Vec<f32>,
    output: Vec<f32>,
}

impl Interpolating {
    pub(super) fn new(sincs: Sincs, from: usize, to: usize, phases: usize) -> Self {
        let taps = sincs.len();
        let step = from as u64 * phases as u64;
        let whole_phases = (step / to as u64) as usize;
        let mut filter = Self {
            sincs: Arc::new(sincs),
            taps,
            phases,
            denominator: to,
            step: Position {
                sample: whole_phases / phases,
                phase: whole_phases % phases,
                remainder: (step % to as u64) as usize,
            },
            next: Position::default(),
            input: Vec::with_capacity(2 * taps + INTAKE),
            output: vec![0.0; BLOCK],
        };
        filter.reset();
        filter
    }

    fn emit_while(&mut self, due: impl Fn(Position) -> bool, on_block: &mut dyn FnMut(&[f32])) {
        let mut next = self.next;
        while due(next) {
            let mut count = 0;
            while count < BLOCK && due(next) {
                self.output[count] = self.value_at(next);
                next = self.after(next);
                count += 1;
            }
            on_block(&self.output[..count]);
        }
        self.next = next;
    }

    fn filtered(&self, sample: usize, phase: usize) -> f32 {
        slice::dot(self.sincs.row(phase), &self.input[sample..][..self.taps])
    }

    fn value_at(&self, at: Position) -> f32 {
        let before = self.filtered(at.sample, at.phase);
        if at.remainder == 0 {
            return before;
        }
        let (carry, phase) = ((at.phase + 1) / self.phases, (at.phase + 1) % self.phases);
        let after = self.filtered(at.sample + carry, phase);
        before + (after - before) * (at.remainder as f32 / self.denominator as f32)
    }

    #[inline]
    fn after(&self, at: Position) -> Position {
        let add = |sum: usize, base: usize| {
            if sum >= base {
                (sum - base, 1)
            } else {
                (sum, 0)
            }
        };
        let (remainder, carry) = add(at.remainder + self.step.remainder, self.denominator);
        let (phase, carry) = add(at.phase + self.step.phase + carry, self.phases);
        Position {
            sample: at.sample + self.step.sample + carry,
            phase,
            remainder,
        }
    }
}

impl Filter for Interpolating {
    fn push(&mut self, samples: &[f32], on_block: &mut dyn FnMut(&[f32])) {
        self.input.extend_from_slice(samples);
        let end = self.input.len().saturating_sub(self.taps);
        self.emit_while(|next| next.sample < end, on_block);
        self.input.drain(..self.next.sample);
        self.next.sample = 0;
    }

    fn finish(&mut self, on_block: &mut dyn FnMut(&[f32])) {
        let end = (self.input.len() - self.taps / 2, self.phases - 1);
        self.input.resize(self.input.len() + self.taps, 0.0);
        self.emit_while(|next| (next.sample, next.phase) < end, on_block);
        self.reset();
    }

    fn reset(&mut self) {
        self.input.clear();
        self.input.resize(self.taps / 2, 0.0);
        self.next = Position {
            phase: self.phases - 1,
            ..Position::default()
        };
    }
}
