//! From a frame of the salience map to pitches.

use polypitch_core::{Pitch, PitchRange};

use crate::layout;
use crate::tops::tops;

/// The sum of the bump that the network draws for a pitch that it is sure of.
pub(crate) const WHOLE_BUMP: f32 = 2.0;
/// The most bins on each side of a peak that belong to it.
const SKIRT: usize = 2;
/// The same for its basin.
const BASIN: usize = 7;

/// Which peaks become pitches.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Selection {
    pub(crate) range: PitchRange,
    pub(crate) threshold: f32,
    pub(crate) most: usize,
}

impl Selection {
    /// Replaces `pitches` by those of one frame, strongest first.
    pub(crate) fn pick(&self, salience: &[f32], pitches: &mut Vec<Pitch>) {
        pitches.clear();
        for peak in peaks(salience, self.threshold) {
            let hz = layout::hz(peak.position) as f32;
            if self.range.contains(hz) {
                pitches.extend(Pitch::new(hz).map(|pitch| pitch.with_confidence(peak.confidence)));
            }
        }
        self.keep_strongest(pitches);
    }

    /// Sorts a frame's pitches, strongest first, and drops those that are too many.
    pub(crate) fn keep_strongest(&self, pitches: &mut Vec<Pitch>) {
        pitches.sort_unstable_by(|a, b| b.confidence().total_cmp(&a.confidence()));
        pitches.truncate(self.most);
    }
}

/// A bump in a row of a map.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    /// Its highest bin, which is never the first or the last.
    pub(crate) bin: usize,
    pub(crate) position: f64,
    /// Its sum, as a share of a whole bump's.
    pub(crate) confidence: f32,
}

impl Peak {
    /// Its pitch on the MIDI scale.
    pub(crate) fn semitones(self) -> f32 {
        (69.0 + 12.0 * (layout::hz(self.position) / 440.0).log2()) as f32
    }
}

/// The bumps of at least `threshold` confidence, from low to high.
pub(crate) fn peaks(row: &[f32], threshold: f32) -> impl Iterator<Item = Peak> {
    let least_peak = threshold * WHOLE_BUMP / (2 * SKIRT + 1) as f32;
    tops(row, least_peak).filter_map(move |bin| {
        let confidence = mass(row, bin, SKIRT) / WHOLE_BUMP;
        (confidence >= threshold).then(|| Peak {
            bin,
            position: bin as f64 + f64::from(summit(row[bin - 1], row[bin], row[bin + 1])),
            confidence,
        })
    })
}

/// A peak's confidence with all of its slopes.
pub(crate) fn basin(row: &[f32], bin: usize) -> f32 {
    mass(row, bin, BASIN) / WHOLE_BUMP
}

/// The salience of a peak and of the slopes that fall from it, for up to `skirt` bins.
fn mass(salience: &[f32], bin: usize, skirt: usize) -> f32 {
    fn slope<'a>(peak: f32, side: impl Iterator<Item = &'a f32>) -> f32 {
        let falling = side.scan(peak, |last, &next| {
            (next <= std::mem::replace(last, next)).then_some(next)
        });
        falling.sum()
    }
    let peak = salience[bin];
    let (below, above) = (salience[..bin].iter().rev(), salience[bin + 1..].iter());
    peak + slope(peak, below.take(skirt)) + slope(peak, above.take(skirt))
}

/// The centre of the Gaussian through three values, in bins from the middle one.
fn summit(below: f32, peak: f32, above: f32) -> f32 {
    let [fall_below, fall_above] =
        [below, above].map(|side| (peak / side.max(f32::MIN_POSITIVE)).ln());
    0.5 * (fall_below - fall_above) / (fall_below + fall_above).max(f32::MIN_POSITIVE)
}

#[cfg(test)]
mod tests {
    use polypitch_core::Kind;

    use super::*;

    #[test]
    fn a_drawn_bump_gives_back_its_pitch_and_height() {
        let bump = |bin: usize, at: f32| (-0.5 * ((bin as f32 - at) / 0.8).powi(2)).exp();
        let salience: Vec<f32> = (0..layout::BINS)
            .map(|bin| 0.6 * bump(bin, 40.3) + 0.9 * bump(bin, 102.0))
            .collect();
        let mut pitches = Vec::new();
        Selection {
            range: Kind::Speech.pitch_range(),
            threshold: 0.5,
            most: 8,
        }
        .pick(&salience, &mut pitches);
        assert_eq!(pitches.len(), 2);
        for (pitch, (hz, confidence)) in pitches
            .iter()
            .zip([(176.0, 0.9), (layout::hz(40.3) as f32, 0.6)])
        {
            assert!(
                (pitch.hz() - hz).abs() < 0.01 && (pitch.confidence() - confidence).abs() < 0.01,
                "{pitch:?}"
            );
        }
    }
}
