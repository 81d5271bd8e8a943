//! The probability that a pitch needs. Keeping one raises the expected F-measure if its probability is above half
//! that measure, so the bar is lower in a recording whose pitches are all in doubt.

use super::network::Verdict;

/// The sums from which a recording's F-measure is expected.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Expectation {
    hits: f64,
    /// The pitches that are kept and those that truly sound, together.
    pitches: f64,
}

impl Expectation {
    /// Noise alone expects next to nothing, and must not be searched for its faintest pitches.
    pub(super) const LOWEST_BAR: f32 = 0.35;
    /// The bar by which the measure itself is estimated.
    const ROUGH_BAR: f32 = 0.4;

    pub(super) fn add(&mut self, verdict: Verdict) {
        self.pitches += f64::from(verdict.voiced);
        if verdict.exact > Self::ROUGH_BAR {
            self.pitches += 1.0;
            self.hits += f64::from(verdict.exact);
        }
    }

    pub(super) fn bar(self) -> f32 {
        ((self.hits / self.pitches.max(1.0)) as f32).clamp(Self::LOWEST_BAR, 0.5)
    }
}

/// A probability with its odds scaled, so that `centre` gives a half.
pub(super) fn centred(probability: f32, centre: f32) -> f32 {
    let (more, less) = (probability / centre, (1.0 - probability) / (1.0 - centre));
    more / (more + less)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bar_is_half_the_expected_f_measure_but_not_lower_than_its_floor() {
        let bar = |voiced, exact| {
            let mut expectation = Expectation::default();
            (0..100).for_each(|_| {
                expectation.add(Verdict {
                    voiced,
                    exact,
                    shift: 0.0,
                })
            });
            expectation.bar()
        };
        // Precision and recall are both 0.8.
        assert!((bar(1.0, 0.8) - 0.4).abs() < 1e-6);
        assert_eq!(
            [bar(1.0, 1.0), bar(0.1, 0.05)],
            [0.5, Expectation::LOWEST_BAR]
        );
    }

    #[test]
    fn centring_keeps_the_ends_and_scales_the_odds() {
        assert_eq!([0.0, 0.4, 1.0].map(|p| centred(p, 0.4)), [0.0, 0.5, 1.0]);
        assert!((centred(0.5, 0.4) - 0.6).abs() < 1e-6);
    }
}
