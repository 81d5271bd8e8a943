//! Where the tracer works: windows of bins around the pitches that are spoken or sung.

use crate::layout::BINS;
use crate::pitch::Maps;

/// The bins in a window.
pub(super) const WINDOW: usize = polypitch_network::Windows::LEN;
pub(super) const MOST_WINDOWS: usize = 8;
/// A bin is vocal if its salience and its probability of being spoken or sung are above these. They
/// are low, so that the tracer may find what the second stage only suspects.
const LEAST_SALIENCE: f32 = 0.04;
const LEAST_VOCAL: f32 = 0.3;
/// A bin with more than this salience, and less than this probability of being vocal, is not lowered.
const SPARED_SALIENCE: f32 = 0.3;
const SPARED_VOCAL: f32 = 0.5;
/// No lower bin is vocal: 42 Hz.
const LOWEST_VOICE: usize = 28;
/// The bins on each side of a vocal one that are covered with it.
const SKIRT: usize = 2;

/// The first bin of each window of a step, from low to high.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cover {
    firsts: [usize; MOST_WINDOWS],
    count: usize,
}

impl Cover {
    /// Covers the bins that are vocal in a step or in the last. The windows do not overlap, and each
    /// is centred on what it covers.
    #[inline(always)]
    pub(super) fn new(vocal: &[bool; BINS], last: &[bool; BINS]) -> Self {
        let mut padded = [false; BINS + 2 * SKIRT];
        for ((either, now), last) in padded[SKIRT..].iter_mut().zip(vocal).zip(last) {
            *either = now | last;
        }
        let mut wanted = [false; BINS];
        for shift in 0..=2 * SKIRT {
            for (wanted, near) in wanted.iter_mut().zip(&padded[shift..]) {
                *wanted |= near;
            }
        }
        let (mut windows, mut free) = (Self::default(), 0);
        while windows.count < MOST_WINDOWS && free + WINDOW <= BINS {
            let empty = wanted[free..]
                .as_chunks()
                .0
                .iter()
                .take_while(|&&bins| bins == [false; WINDOW]);
            let Some(low) = (free + WINDOW * empty.count()..BINS).find(|&bin| wanted[bin]) else {
                break;
            };
            let reach = wanted[low..]
                .iter()
                .take(WINDOW)
                .rposition(|&wanted| wanted);
            let spare = WINDOW - 1 - reach.unwrap_or(0);
            let first = low.saturating_sub(spare / 2).clamp(free, BINS - WINDOW);
            windows.firsts[windows.count] = first;
            (free, windows.count) = (first + WINDOW, windows.count + 1);
        }
        windows
    }

    pub(super) fn firsts(&self) -> &[usize] {
        &self.firsts[..self.count]
    }
}

/// Which bins are vocal.
#[inline(always)]
pub(super) fn vocal(maps: &Maps) -> [bool; BINS] {
    let ([spoken, sung], early, late) = (maps.voices(), maps.salience(0), maps.salience(1));
    let mut vocal = [false; BINS];
    for (bin, vocal) in vocal.iter_mut().enumerate().skip(LOWEST_VOICE) {
        let salient = (early[bin] > LEAST_SALIENCE) | (late[bin] > LEAST_SALIENCE);
        *vocal = salient & (spoken[bin] + sung[bin] > LEAST_VOCAL);
    }
    vocal
}

/// Keeps the `traced` salience of a window from lowering a clear pitch that is more likely no voice's. Such a pitch has a
/// window only now and then, and the tracer takes a steady tone near the mains for hum, so it would flicker.
#[inline(always)]
pub(super) fn spare_instruments(
    maps: &Maps,
    half: usize,
    first: usize,
    traced: &mut [f32; WINDOW],
) {
    let [spoken, sung] = maps.voices().map(|row| &row[first..][..WINDOW]);
    let own = &maps.salience(half)[first..][..WINDOW];
    for k in 0..WINDOW {
        let is_spared = (own[k] > SPARED_SALIENCE) & (spoken[k] + sung[k] < SPARED_VOCAL);
        traced[k] = if is_spared & (own[k] > traced[k]) {
            own[k]
        } else {
            traced[k]
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cover(now: &[usize], last: &[usize]) -> Vec<usize> {
        let [now, last] = [now, last].map(|bins| std::array::from_fn(|bin| bins.contains(&bin)));
        Cover::new(&now, &last).firsts().to_vec()
    }

    #[test]
    fn windows_are_centred_apart_and_within_the_bins() {
        assert!(cover(&[], &[]).is_empty());
        assert_eq!(cover(&[100], &[105]), [95]);
        assert_eq!(
            cover(&[0, 100, 113, BINS - 1], &[]),
            [0, 98, 114, BINS - WINDOW]
        );
        assert_eq!(cover(&Vec::from_iter(0..BINS), &[]).len(), MOST_WINDOWS);
    }
}
