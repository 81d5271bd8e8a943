//! A narrow fully connected layer over many positions, with each channel in a plane of its own.
//!
//! A vector holds neighbouring positions, so no lane is wasted however few the outputs are, and an
//! input that is shifted along the positions is only another start.

use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{dispatch, level};

use crate::{Error, Finish, Tensor};

/// The outputs in a tile. With three vectors of positions the sums take twelve of sixteen registers.
const TILE_OUTPUTS: usize = 4;

/// `y = W x + b` at each of many positions: a convolution of width 1.
#[derive(Clone, Debug)]
pub struct Planar {
    inputs: usize,
    outputs: usize,
    /// For each tile: its biases, then its weights for each input. Spare outputs hold zeros.
    tiles: Vec<[f32; TILE_OUTPUTS]>,
}

/// The buffers of one call.
struct Job<'a> {
    input: &'a [f32],
    starts: &'a [usize],
    output: &'a mut [f32],
    output_stride: usize,
    finish: Finish,
}

impl Planar {
    /// The number of positions must be a multiple of this, which is the widest vector.
    pub const GROUP: usize = 16;

    /// The layer of a weight `[outputs, inputs]` and a bias `[outputs]`.
    ///
    /// # Errors
    ///
    /// If the shapes are other than those.
    pub fn new(weight: &Tensor, bias: &Tensor) -> Result<Self, Error> {
        let (outputs, inputs) = match (weight.shape(), bias.shape()) {
            (&[outputs, inputs], &[biases]) if outputs == biases => (outputs, inputs),
            (weight, bias) => {
                return Err(Error::Layer {
                    weight: weight.to_vec(),
                    bias: bias.to_vec(),
                });
            }
        };
        let mut tiles = vec![[0.0; TILE_OUTPUTS]; outputs.div_ceil(TILE_OUTPUTS) * (inputs + 1)];
        for output in 0..outputs {
            let weights = &weight.values()[output * inputs..][..inputs];
            let values = std::iter::once(&bias.values()[output]).chain(weights);
            let tile = &mut tiles[output / TILE_OUTPUTS * (inputs + 1)..];
            for (row, &value) in tile.iter_mut().zip(values) {
                row[output % TILE_OUTPUTS] = value;
            }
        }
        Ok(Self {
            inputs,
            outputs,
            tiles,
        })
    }

    /// The planes that it reads.
    #[inline]
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The planes that it writes.
    #[inline]
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Applies the layer at `positions` positions. Input plane `i` starts at `input[starts[i]]`, and
    /// output plane `o` at `output[o × output_stride]`.
    ///
    /// # Panics
    ///
    /// If a slice is too short, there is not one start for each input, or `positions` is no multiple
    /// of [`GROUP`](Self::GROUP).
    pub fn apply(
        &self,
        positions: usize,
        (input, starts): (&[f32], &[usize]),
        (output, output_stride): (&mut [f32], usize),
        finish: Finish,
    ) {
        assert!(
            starts.len() == self.inputs && positions.is_multiple_of(Self::GROUP),
            "{} planes of {positions} for a layer of {} inputs",
            starts.len(),
            self.inputs
        );
        let mut job = Job {
            input,
            starts,
            output,
            output_stride,
            finish,
        };
        dispatch!(level(), simd => self.run(simd, &mut job, positions));
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, job: &mut Job<'_>, positions: usize) {
        let lanes = S::f32s::LEN;
        let mut at = 0;
        while at + 3 * lanes <= positions {
            self.column::<S, 3, 1>(simd, job, at);
            at += 3 * lanes;
        }
        // One vector takes two tiles at once, to keep enough independent sums in flight.
        match (positions - at) / lanes {
            2 => self.column::<S, 2, 1>(simd, job, at),
            1 if self.outputs.div_ceil(TILE_OUTPUTS).is_multiple_of(2) => {
                self.column::<S, 1, 2>(simd, job, at)
            }
            1 => self.column::<S, 1, 1>(simd, job, at),
            _ => {}
        }
    }

    /// All the outputs at `VECTORS` vectors of positions from `at`, `TILES` tiles at a time.
    #[inline(always)]
    fn column<S: Simd, const VECTORS: usize, const TILES: usize>(
        &self,
        simd: S,
        job: &mut Job<'_>,
        at: usize,
    ) {
        let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
        let input = &job.input[at..];
        let starts = job.starts;
        for (index, tiles) in self
            .tiles
            .chunks_exact(TILES * (self.inputs + 1))
            .enumerate()
        {
            let mut sums = [[[zero; VECTORS]; TILE_OUTPUTS]; TILES];
            let mut weights = [&[][..]; TILES];
            for (tile, (sums, weights)) in sums.iter_mut().zip(&mut weights).enumerate() {
                let tile = &tiles[tile * (self.inputs + 1)..];
                *weights = &tile[1..][..starts.len()];
                for (sums, bias) in sums.iter_mut().zip(tile[0]) {
                    *sums = [S::f32s::splat(simd, bias); VECTORS];
                }
            }
            for (own, &start) in starts.iter().enumerate() {
                let plane = &input[start..][..VECTORS * lanes];
                let mut values = [zero; VECTORS];
                for (value, plane) in values.iter_mut().zip(plane.chunks_exact(lanes)) {
                    *value = load(simd, plane);
                }
                for (sums, weights) in sums.iter_mut().zip(weights) {
                    for (sums, weight) in sums.iter_mut().zip(weights[own]) {
                        let weight = S::f32s::splat(simd, weight);
                        for (sum, value) in sums.iter_mut().zip(values) {
                            *sum = weight.mul_add(value, *sum);
                        }
                    }
                }
            }
            for (own, &sums) in sums.as_flattened().iter().enumerate() {
                let plane = index * TILES * TILE_OUTPUTS + own;
                if plane >= self.outputs {
                    break;
                }
                let output = &mut job.output[plane * job.output_stride + at..][..VECTORS * lanes];
                for (mut sum, output) in sums.into_iter().zip(output.chunks_exact_mut(lanes)) {
                    if job.finish.rectifies() {
                        sum = sum.max(zero);
                    }
                    if job.finish.adds() {
                        sum += load(simd, output);
                    }
                    sum.store_slice(output);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::linear::tests::{FINISHES, noise, plain};

    #[test]
    fn every_level_equals_the_plain_sum() {
        let (starts, input) = ([7, 0, 90, 8, 33], noise(200, 0.1));
        for (outputs, positions) in [(1, 16), (4, 80), (7, 64), (16, 16), (9, 32)] {
            let weight = Tensor::new(&[outputs, 5], noise(outputs * 5, 0.7)).unwrap();
            let bias = Tensor::new(&[outputs], noise(outputs, 1.3)).unwrap();
            let planar = Planar::new(&weight, &bias).unwrap();
            for (level, finish) in levels().into_iter().flat_map(|l| FINISHES.map(|f| (l, f))) {
                let stride = positions + 3;
                let dirty = noise(outputs * stride, 0.3);
                let mut output = dirty.clone();
                with_level(level, || {
                    planar.apply(positions, (&input, &starts), (&mut output, stride), finish);
                });
                for at in 0..stride {
                    let mut expected: Vec<_> =
                        dirty[at..].iter().step_by(stride).copied().collect();
                    if at < positions {
                        plain(
                            &weight,
                            &bias,
                            &starts.map(|s| input[s + at]),
                            &mut expected,
                            finish,
                        );
                    }
                    let mut pairs = output[at..].iter().step_by(stride).zip(expected);
                    assert!(
                        pairs.all(|(a, b)| (a - b).abs() < 1e-5),
                        "{level:?} at {at}"
                    );
                }
            }
        }
    }
}
