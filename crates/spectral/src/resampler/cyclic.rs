//! Resamples between rates in a ratio of small numbers. The filter's phases then come round in a cycle, and
//! the same few outputs of many cycles are one matrix product.

use std::ops::Range;
use std::sync::Arc;

use polypitch_simd::{Aligned, Matrix, MatrixMut, matmul_unfused};

use super::sincs::Sincs;
use super::{BLOCK, Filter, INTAKE};

/// The most outputs of a cycle that are made together. With more, their filters would be mostly padding.
const GROUP: usize = 32;

/// Successive outputs of a cycle.
struct Group {
    outputs: Range<usize>,
    /// The input samples under their filters, from the start of the cycle.
    inputs: Range<usize>,
    /// Inputs by outputs.
    weights: Aligned<f32>,
}

#[derive(Clone)]
pub(super) struct Cyclic {
    groups: Arc<[Group]>,
    taps: usize,
    /// The input and the output samples of one cycle.
    cycle: [usize; 2],
    /// The phases of the filter, and those between two outputs.
    phases: usize,
    step: usize,
    /// From the start of a cycle, of which `done` outputs have been handed over.
    input: Vec<f32>,
    done: usize,
    output: Vec<f32>,
}

impl Cyclic {
    /// `phases` outputs must last as long as `step` inputs.
    pub(super) fn new(sincs: &Sincs, phases: usize, step: usize) -> Self {
        let (taps, repeats) = (sincs.len(), (GROUP / phases).max(1));
        let cycle = [step * repeats, phases * repeats];
        let place = |output: usize| phases - 1 + output * step;
        let group = |first: usize| {
            let outputs = first..cycle[1].min(first + GROUP);
            let inputs = place(first) / phases..place(outputs.end - 1) / phases + taps;
            let mut weights = Aligned::zeros(inputs.len() * outputs.len());
            for (column, place) in outputs.clone().map(place).enumerate() {
                let rows = weights
                    .chunks_exact_mut(outputs.len())
                    .skip(place / phases - inputs.start);
                rows.zip(sincs.row(place % phases))
                    .for_each(|(row, &weight)| row[column] = weight);
            }
            Group {
                outputs,
                inputs,
                weights,
            }
        };
        let mut cyclic = Self {
            groups: (0..cycle[1]).step_by(GROUP).map(group).collect(),
            taps,
            cycle,
            phases,
            step,
            input: Vec::with_capacity(INTAKE + 3 * (cycle[0] + taps)),
            done: 0,
            output: vec![0.0; BLOCK],
        };
        cyclic.reset();
        cyclic
    }

    /// Hands over the outputs before number `due`.
    fn emit(&mut self, mut due: usize, on_block: &mut dyn FnMut(&[f32])) {
        let ([stride, cycle], held, mut start) = (self.cycle, self.input.len(), 0);
        // A group is made whole, and its outputs that are not due read past the input.
        self.input.resize(held + stride + self.taps, 0.0);
        while self.done < due {
            let end = due.min(BLOCK / cycle * cycle);
            for Group {
                outputs,
                inputs,
                weights,
            } in self.groups.iter()
            {
                let first = usize::from(outputs.end <= self.done);
                let rows = (first..end.saturating_sub(outputs.start).div_ceil(cycle)).len();
                if rows > 0 {
                    let input = &self.input[start + first * stride + inputs.start..];
                    let output = &mut self.output[first * cycle + outputs.start..];
                    matmul_unfused(
                        Matrix::strided(input, rows, inputs.len(), stride),
                        Matrix::new(weights, inputs.len(), outputs.len()),
                        MatrixMut::strided(output, rows, outputs.len(), cycle),
                    );
                }
            }
            on_block(&self.output[self.done..end]);
            (start, due, self.done) = (
                start + end / cycle * stride,
                due - end / cycle * cycle,
                end % cycle,
            );
        }
        self.input.truncate(held);
        self.input.drain(..start);
    }
}

impl Filter for Cyclic {
    fn push(&mut self, samples: &[f32], on_block: &mut dyn FnMut(&[f32])) {
        self.input.extend_from_slice(samples);
        if let Some(last) = self.input.len().checked_sub(self.taps + 1) {
            self.emit(last * self.phases / self.step + 1, on_block);
        }
    }

    fn finish(&mut self, on_block: &mut dyn FnMut(&[f32])) {
        let samples = self.input.len() - self.taps / 2;
        self.emit((samples * self.phases).div_ceil(self.step), on_block);
        self.reset();
    }

    fn reset(&mut self) {
        self.input.clear();
        self.input.resize(self.taps / 2, 0.0);
        self.done = 0;
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::resampler::interpolating::Interpolating;

    #[test]
    fn every_level_gives_the_same_bits() {
        let input: Vec<f32> = (0..4_000).map(|n| ((n * n % 1_009) as f32).sin()).collect();
        let sincs = Sincs::new(441, 160, Sincs::taps(441, 160, 40), 160);
        let resampled = |level| {
            let (mut filter, mut output) = (Cyclic::new(&sincs, 160, 441), Vec::new());
            with_level(level, || {
                filter.push(&input, &mut |block| output.extend_from_slice(block))
            });
            output
        };
        let narrowest = resampled(levels()[0]);
        assert!(
            narrowest.len() > 1_000
                && levels()
                    .into_iter()
                    .all(|level| resampled(level) == narrowest)
        );
    }

    #[test]
    fn it_gives_what_one_output_at_a_time_gives_and_as_soon() {
        let input: Vec<f32> = (0..9_000).map(|n| ((n * n % 1_009) as f32).sin()).collect();
        for (from, to) in [
            (441, 160),
            (3, 1),
            (1, 2),
            (160, 147),
            (441, 640),
            (48, 1),
            (2, 3),
        ] {
            let sincs = Sincs::new(from, to, Sincs::taps(from, to, 40), to);
            let mut filters: [Box<dyn Filter>; 2] = [
                Box::new(Cyclic::new(&sincs, to, from)),
                Box::new(Interpolating::new(sincs, from, to, to)),
            ];
            let (mut outputs, mut rest) = ([Vec::new(), Vec::new()], &input[..]);
            for len in [1, 30, 500, 7, 128, 8_000, 334, 0] {
                let samples = rest.split_off(..len).unwrap();
                for (filter, output) in filters.iter_mut().zip(&mut outputs) {
                    let mut keep = |block: &[f32]| output.extend_from_slice(block);
                    match len {
                        0 => filter.finish(&mut keep),
                        _ => filter.push(samples, &mut keep),
                    }
                }
                assert_eq!(outputs[0].len(), outputs[1].len(), "{from} to {to}");
            }
            let agree = |(a, b): (&f32, &f32)| (a - b).abs() < 3e-6;
            assert!(
                outputs[0].iter().zip(&outputs[1]).all(agree),
                "{from} to {to}"
            );
        }
    }
}
