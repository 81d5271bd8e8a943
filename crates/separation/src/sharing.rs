//! Shares out the spectra of one frame among the voices.

use ndarray::{ArrayView2, Axis};
use polypitch_core::limits::MAX_VOICES;
use polypitch_spectral::Complex32;

use crate::analysis::{Spectra, magnitude};
use crate::masking::Masks;
use crate::stereo::Places;

/// The spectrum of each channel of each voice, and then of the residual if the masks have one.
/// Unless the channels are kept, there is one: the mixdown.
pub(crate) fn share_out(
    spectra: &Spectra,
    keep_channels: bool,
    (masks, frame): (&Masks, usize),
    places: Option<&Places>,
) -> Vec<Vec<Complex32>> {
    let inputs = if keep_channels {
        &spectra[1..]
    } else {
        &spectra[..1]
    };
    let shares = masks.shares.index_axis(Axis(1), frame);
    let kept = (masks.kept.as_ref()).map(|kept| kept.index_axis(Axis(1), frame));
    let mut lanes = Vec::with_capacity((shares.nrows() + 1) * inputs.len());
    for mask in shares.rows() {
        for input in inputs {
            let mut lane = Vec::with_capacity(input.len());
            lane.extend(input.iter().zip(mask).map(|(bin, share)| bin * share));
            lanes.push(lane);
        }
    }
    if let Some(places) = places {
        correct(&mut lanes, spectra, shares, places);
    }
    for (channel, input) in inputs.iter().enumerate() {
        let mut voices: Vec<_> = lanes[channel..].iter_mut().step_by(inputs.len()).collect();
        finish(&mut voices, input, shares, kept);
    }
    if kept.is_some() {
        let mut residual = inputs.to_vec();
        for (index, lane) in lanes.iter().enumerate() {
            let rest = residual[index % inputs.len()].iter_mut();
            rest.zip(lane).for_each(|(rest, bin)| *rest -= bin);
        }
        lanes.extend(residual);
    }
    lanes
}

/// Moves between the voices what the multichannel Wiener filter shares out otherwise than the masks.
fn correct(
    lanes: &mut [Vec<Complex32>],
    spectra: &Spectra,
    shares: ArrayView2<'_, f32>,
    places: &Places,
) {
    let (voices, bins) = shares.dim();
    let [mixdown, left, right] = [0, 1, 2].map(|signal| &spectra[signal][..bins]);
    // A reader may have inverted the right channel before it mixed them.
    let misfit = |sign: f32| {
        let error = |bin: usize| mixdown[bin] - 0.5 * (left[bin] + sign * right[bin]);
        mass((0..bins).step_by(4).map(error))
    };
    let sign = if misfit(-1.0) < misfit(1.0) {
        -1.0
    } else {
        1.0
    };
    let mut powers = [0.0; MAX_VOICES];
    for (bin, column) in shares.columns().into_iter().enumerate() {
        (powers.iter_mut().zip(column)).for_each(|(power, share)| *power = *share);
        let Some(changes) = places.changes(bin, [left[bin], right[bin]], &powers[..voices]) else {
            continue;
        };
        let channels = lanes.len() / voices;
        for (voice, [left, right]) in lanes.chunks_mut(channels).zip(changes) {
            match voice {
                [mono] => mono[bin] += 0.5 * (left + sign * right),
                _ => {
                    voice[0][bin] += left;
                    voice[1][bin] += right;
                }
            }
        }
    }
}

/// Takes the residual out of one channel's voices, and extends them above the mask. There a voice takes
/// the share that it has of the mask's top quarter.
fn finish(
    voices: &mut [&mut Vec<Complex32>],
    input: &[Complex32],
    shares: ArrayView2<'_, f32>,
    kept: Option<ArrayView2<'_, f32>>,
) {
    let bins = shares.ncols();
    let top = |lane: &[Complex32]| mass(lane[3 * bins / 4..].iter().copied());
    let all: f64 = voices.iter().map(|lane| top(lane)).sum();
    for (voice, lane) in voices.iter_mut().enumerate() {
        if let Some(kept) = kept {
            (lane.iter_mut().zip(kept.row(voice))).for_each(|(bin, part)| *bin *= part);
        }
        let share = match all {
            // Subnormal shares would not sum to one.
            1e-30.. => (top(lane) / all) as f32,
            _ => shares[[voice, bins - 1]],
        };
        lane.extend(input[bins..].iter().map(|bin| bin * share));
    }
}

fn mass(bins: impl Iterator<Item = Complex32>) -> f64 {
    bins.map(|bin| f64::from(magnitude(bin))).sum()
}
