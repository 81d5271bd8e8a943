//! Narrow 8-bit layers over windows of positions. One's outputs are the next one's inputs as they stand.

mod sums;
mod windows;

use polypitch_simd::prelude::*;
use polypitch_simd::{dispatch, level};

use crate::products::repeated;
use crate::{Error, Tensor};
use sums::{GROUP, Sums, twice, vector};
use windows::Plane;
pub use windows::{Gains, Pairs, Windows};

/// A layer from bytes to bytes, at each position of some [`Windows`].
///
/// An output is `(s - floor) × scale`, rounded down and held from 0 to 255. Here `s` is the lowest 16 bits of its
/// [sum](Tensor::rounded), and the scale is a whole number of 256ths. In a residual layer, the input of the same
/// number times `carry / 256` is added to what lies above 0, and the result is rounded to the nearest.
#[derive(Clone, Debug)]
pub struct Bytewise {
    sums: Sums,
    ends: Vec<[End; GROUP]>,
    is_residual: bool,
}

/// How an output's sum becomes a byte. Each number is there [`twice`].
#[derive(Clone, Copy, Debug, Default)]
struct End {
    floor: i32,
    /// The scale times 256, and the most that can be multiplied by it.
    gain: i32,
    top: i32,
    carry: i32,
}

impl Bytewise {
    /// The layer of a [rounded](Tensor::rounded) weight, and of each output's floor and, if it is residual, carry. Its
    /// planes start with input `first`, and the inputs before that come last.
    ///
    /// # Errors
    ///
    /// If the weight is not rounded, its inputs are no multiple of 4, or another tensor has not one value for each output.
    pub fn new(
        weight: &Tensor,
        floors: &Tensor,
        carries: Option<&Tensor>,
        first: usize,
    ) -> Result<Self, Error> {
        let (sums, (rounded, _)) = (Sums::new(weight, first)?, weight.as_rounded(1, 4)?);
        let mut ends = vec![[End::default(); GROUP]; sums.outputs.div_ceil(GROUP)];
        let floors = floors
            .for_each_of(weight, 0)?
            .into_iter()
            .zip(rounded.scales());
        for (end, (floor, scale)) in ends.as_flattened_mut().iter_mut().zip(floors) {
            let gain = ((scale * 256.0) as u16).max(1);
            [end.floor, end.gain, end.top] = [floor as u16, gain, u16::MAX / gain].map(twice);
        }
        if let Some(carries) = carries {
            let carries = carries.for_each_of(weight, 0)?;
            for (end, carry) in ends.as_flattened_mut().iter_mut().zip(carries) {
                end.carry = twice(carry as u16);
            }
        }
        Ok(Self {
            sums,
            ends,
            is_residual: carries.is_some(),
        })
    }

    /// The planes that it reads.
    #[inline]
    pub fn input_planes(&self) -> usize {
        self.sums.planes
    }

    /// The planes that it writes. The last channel may be a zero.
    #[inline]
    pub fn output_planes(&self) -> usize {
        self.sums.outputs.div_ceil(2)
    }

    /// Applies the layer to the first planes of the first `windows`. After an odd number, it may spoil the next output.
    ///
    /// # Panics
    ///
    /// If there are too few windows or planes.
    pub fn apply(&self, windows: usize, input: &Windows, output: &mut Windows) {
        dispatch!(level(), simd => self.columns(simd, windows, input, output));
    }

    #[inline(always)]
    fn columns<S: Simd>(&self, simd: S, windows: usize, input: &Windows, output: &mut Windows) {
        for column in 0..windows.div_ceil(2) {
            let input = &input.planes[column * input.room..][..input.room];
            let output = &mut output.planes[column * output.room..][..output.room];
            let output = &mut output[..self.output_planes()];
            let is_whole = 2 * column + 1 < windows;
            match S::i16s::LEN {
                32 => self.run::<S, 1, GROUP>(simd, (input, 0), output),
                16 if is_whole => self.run::<S, 2, 4>(simd, (input, 0), output),
                16 => self.run::<S, 1, GROUP>(simd, (input, 0), output),
                _ => {
                    for window in 0..=usize::from(is_whole) {
                        self.run::<S, 2, 4>(simd, (input, window * Windows::LEN), output);
                    }
                }
            }
        }
    }

    /// All the outputs at `VECTORS` vectors of positions from `at`. Eight sums and their operands fill sixteen registers.
    #[inline(always)]
    fn run<S: Simd, const VECTORS: usize, const HEIGHT: usize>(
        &self,
        simd: S,
        (input, at): (&[Plane], usize),
        output: &mut [Plane],
    ) {
        let lanes = S::u16s::LEN;
        for (index, output) in output.chunks_mut(HEIGHT / 2).enumerate() {
            let first = index * HEIGHT;
            let sums = (self.sums).tile::<S, VECTORS, HEIGHT>(simd, (input, at), first);
            let ends = &self.ends.as_flattened()[first..][..HEIGHT];
            for plane in 0..HEIGHT / 2 {
                let Some(output) = output.get_mut(plane) else {
                    break;
                };
                let (low, high) = (2 * plane, 2 * plane + 1);
                for (v, (&even, &odd)) in sums[low].iter().zip(&sums[high]).enumerate() {
                    let at = at + v * lanes;
                    let mut fine = [ends[low].scaled(simd, even), ends[high].scaled(simd, odd)];
                    if self.is_residual {
                        let own: S::u16s = vector(simd, &input[first / 2 + plane], at).bitcast();
                        fine[0] = ends[low].carried(simd, fine[0], own & 255);
                        fine[1] = ends[high].carried(simd, fine[1], own >> 8);
                    }
                    let pairs = (fine[0] >> 8) | (fine[1] & 0xff00);
                    pairs.store_slice(&mut output.0.as_flattened_mut()[at..][..lanes]);
                }
            }
        }
    }
}

impl End {
    /// The output, with 8 bits of fraction.
    #[inline(always)]
    fn scaled<S: Simd>(&self, simd: S, sum: S::i16s) -> S::u16s {
        let above = (sum.bitcast::<S::u16s>()).saturating_sub(unsigned(simd, self.floor));
        above.min(unsigned(simd, self.top)) * unsigned(simd, self.gain)
    }

    #[inline(always)]
    fn carried<S: Simd>(&self, simd: S, fine: S::u16s, input: S::u16s) -> S::u16s {
        fine.saturating_add(input * unsigned(simd, self.carry) + 128)
    }
}

#[inline(always)]
fn unsigned<S: Simd>(simd: S, twice: i32) -> S::u16s {
    repeated(simd, twice).bitcast()
}

/// A last layer from bytes to `N` floats, at each position of some [`Windows`]. An output is as a
/// [`Linear`](crate::Linear) layer's.
#[derive(Clone, Debug)]
pub struct Readout<const N: usize> {
    sums: Sums,
    /// Each output's scale and base.
    ends: [(f32, f32); N],
}

impl<const N: usize> Readout<N> {
    /// The layer of a [rounded](Tensor::rounded) weight and each output's base. `first` is as for a [`Bytewise`] layer.
    ///
    /// # Errors
    ///
    /// If the weight is not rounded, has not `N` outputs and a multiple of 4 inputs, or the bases are not `N`.
    pub fn new(weight: &Tensor, bases: &Tensor, first: usize) -> Result<Self, Error> {
        const { assert!(GROUP.is_multiple_of(N)) };
        let (rounded, _) = weight.as_rounded(1, 4)?;
        let ends = Vec::from_iter(rounded.scales().zip(bases.for_each_of(weight, 0)?));
        Ok(Self {
            sums: Sums::new(weight, first)?,
            ends: ends.try_into().map_err(|_| weight.unfit())?,
        })
    }

    /// Applies the layer to the first planes of a window for each of `outputs`.
    ///
    /// # Panics
    ///
    /// If there are too few windows or planes.
    pub fn apply(&self, input: &Windows, outputs: &mut [[[f32; Windows::LEN]; N]]) {
        dispatch!(level(), simd => self.run(simd, input, outputs));
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, input: &Windows, outputs: &mut [[[f32; Windows::LEN]; N]]) {
        let lanes = S::i16s::LEN;
        for (index, outputs) in outputs.chunks_mut(2).enumerate() {
            let column = &input.planes[index * input.room..][..input.room];
            let mut sums = [[[0; Windows::LEN]; 2]; N];
            for at in (0..2 * Windows::LEN).step_by(lanes) {
                if at < outputs.len() * Windows::LEN {
                    let tile = self.sums.tile::<S, 1, N>(simd, (column, at), 0);
                    for (sums, [own]) in sums.iter_mut().zip(tile) {
                        own.store_slice(&mut sums.as_flattened_mut()[at..][..lanes]);
                    }
                }
            }
            for (half, outputs) in outputs.iter_mut().enumerate() {
                for ((output, sums), (scale, base)) in outputs.iter_mut().zip(&sums).zip(self.ends)
                {
                    for (output, &sum) in output.iter_mut().zip(&sums[half]) {
                        *output = f32::from(sum) * scale + base;
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use polypitch_simd::{levels, with_level};

    use super::*;
    use crate::plain::{Whole, noise};

    const INPUTS: usize = 12;
    const WINDOWS: usize = 3;

    fn inputs() -> Windows {
        let mut windows = Windows::new(WINDOWS, INPUTS / 2 + 1);
        let pairs = windows
            .planes
            .iter_mut()
            .flat_map(|plane| plane.0.as_flattened_mut());
        (pairs.zip(noise(1_000, 0.1)))
            .for_each(|(pair, x)| *pair = (32_768.0 + 33_000.0 * x) as u16);
        windows
    }

    fn channels(windows: &mut Windows, position: usize, count: usize) -> Vec<u8> {
        let planes = windows.planes(position / Windows::LEN, 0);
        let bytes = planes.flat_map(|pairs| pairs[position % Windows::LEN].to_le_bytes());
        bytes.take(count).collect()
    }

    fn vector(values: impl Iterator<Item = f32>) -> Tensor {
        let values = Vec::from_iter(values);
        Tensor::new(&[values.len()], values).unwrap()
    }

    #[test]
    fn every_level_gives_the_plain_bytes() {
        let (mut input, mut seen) = (inputs(), [false; 256]);
        for (outputs, first, is_residual) in
            [(1, 0, false), (4, 5, false), (7, 0, true), (12, 0, true)]
        {
            let whole = Whole::new(outputs, INPUTS);
            let floors = vector((0..outputs).map(|k| 1_024.0 * k as f32));
            let carries = vector((0..outputs).map(|k| 256.0 - 20.0 * k as f32));
            let own = is_residual.then_some(&carries);
            let layer = Bytewise::new(&whole.tensor(), &floors, own, first).unwrap();
            for level in levels() {
                let mut output = Windows::new(WINDOWS, layer.output_planes());
                with_level(level, || layer.apply(WINDOWS, &input, &mut output));
                for position in 0..WINDOWS * Windows::LEN {
                    let mut given = channels(&mut input, position, INPUTS);
                    given.rotate_right(first);
                    let plain = |k: usize| {
                        let sum = f32::from(whole.sum(k, given.iter().copied()));
                        let own = (sum - floors.values()[k]).max(0.0) * whole.outputs[k].0;
                        let carried = f32::from(given[k]) * carries.values()[k] / 256.0 + 0.5;
                        (own + if is_residual { carried } else { 0.0 }) as u8
                    };
                    let found = channels(&mut output, position, outputs);
                    assert_eq!(found, Vec::from_iter((0..outputs).map(plain)), "{level:?}");
                    found
                        .iter()
                        .for_each(|&byte| seen[usize::from(byte)] = true);
                }
            }
        }
        assert!(seen[0] && seen[255] && seen.iter().filter(|&&seen| seen).count() > 150);
    }

    #[test]
    fn every_level_reads_out_the_plain_sums() {
        let (mut input, whole, bases) = (inputs(), Whole::new(2, INPUTS), [0.5, -3.0]);
        let layer = Readout::new(&whole.tensor(), &vector(bases.into_iter()), 0).unwrap();
        for level in levels() {
            let mut outputs = [[[0.0; Windows::LEN]; 2]; WINDOWS];
            with_level(level, || layer.apply(&input, &mut outputs));
            for (position, k) in (0..WINDOWS * Windows::LEN).flat_map(|at| [(at, 0), (at, 1)]) {
                let sum = whole.sum(k, channels(&mut input, position, INPUTS).into_iter());
                let found = outputs[position / Windows::LEN][k][position % Windows::LEN];
                assert_eq!(found, f32::from(sum as i16) * whole.outputs[k].0 + bases[k]);
            }
        }
    }

    #[test]
    fn unfit_tensors_are_refused() {
        let (two, rounded) = (vector([0.0; 2].into_iter()), |outputs, inputs| {
            Whole::new(outputs, inputs).tensor()
        });
        let floats = Tensor::new(&[2, 4], vec![0.0; 8]).unwrap();
        for weight in [floats, rounded(2, 6)] {
            assert_eq!(
                Bytewise::new(&weight, &two, None, 0).unwrap_err(),
                weight.unfit()
            );
        }
        let uneven = Bytewise::new(&rounded(3, 4), &two, None, 0);
        assert!(matches!(uneven, Err(Error::Layer { .. })));
        assert!(Readout::<1>::new(&rounded(2, 4), &two, 0).is_err());
    }
}
