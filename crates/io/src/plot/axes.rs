//! From seconds and Hz to places in the figure, and the ticks of the axes.

use polypitch_core::Pitch;

use super::shapes::{BOTTOM, LEFT, RIGHT, TOP};

#[derive(Clone, Copy, Debug)]
pub(super) struct Axes {
    pub(super) seconds: f64,
    /// The ends of the frequency axis, in Hz.
    pub(super) low: f32,
    pub(super) high: f32,
    /// A tenth of the pitches lie below this, in Hz.
    pub(super) bass: f32,
}

impl Axes {
    /// Axes that hold the pitches, with room for a harmonic above them.
    pub(super) fn around(seconds: f64, pitches: impl Iterator<Item = Pitch>) -> Self {
        let mut hz: Vec<_> = pitches
            .map(|pitch| pitch.hz().clamp(20.0, 7_000.0))
            .collect();
        hz.sort_unstable_by(f32::total_cmp);
        match hz[..] {
            [lowest, .., highest] => {
                let low = lowest / 1.35;
                Self {
                    seconds,
                    low,
                    high: (2.3 * highest).max(12.0 * low).min(7_500.0),
                    bass: hz[hz.len() / 10],
                }
            }
            _ => Self {
                seconds,
                low: 45.0,
                high: 2_400.0,
                bass: 100.0,
            },
        }
    }

    pub(super) fn x(&self, time: f64) -> f32 {
        LEFT + (RIGHT - LEFT) * (time / self.seconds) as f32
    }

    pub(super) fn y(&self, hz: f32) -> f32 {
        let height = (hz / self.low).ln() / (self.high / self.low).ln();
        BOTTOM - (BOTTOM - TOP) * height.clamp(0.0, 1.0)
    }

    /// The frequency at a height from 0 to 1.
    pub(super) fn hz(&self, height: f32) -> f32 {
        self.low * (self.high / self.low).powf(height)
    }

    /// The title of the time axis, and its ticks in seconds with their labels.
    pub(super) fn time_ticks(&self) -> (&'static str, Vec<(f64, String)>) {
        let (title, unit) = if self.seconds > 600.0 {
            ("Time (min)", 60.0)
        } else {
            ("Time (s)", 1.0)
        };
        let span = self.seconds / unit;
        let decade = 10f64.powf((span / 12.0).log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|factor| factor * decade);
        let step = steps
            .into_iter()
            .find(|step| span / step <= 12.0)
            .unwrap_or(10.0 * decade);
        let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
        let values = (0..=(span / step + 1e-9) as u32).map(|tick| f64::from(tick) * step);
        (
            title,
            values
                .map(|value| (value * unit, format!("{value:.decimals$}")))
                .collect(),
        )
    }

    /// Round frequencies on the axis.
    pub(super) fn frequency_ticks(&self) -> impl Iterator<Item = f32> {
        let factors: &[f32] = if self.high / self.low > 40.0 {
            &[1.0, 2.0, 5.0]
        } else {
            &[1.0, 2.0, 3.0, 5.0, 7.0]
        };
        let ticks = [10.0, 100.0, 1_000.0]
            .into_iter()
            .flat_map(move |decade| factors.iter().map(move |factor| decade * factor));
        ticks.filter(|hz| (self.low..=self.high).contains(hz))
    }

    /// The frequency and name of each C on the axis.
    pub(super) fn octave_ticks(&self) -> impl Iterator<Item = (f32, String)> {
        let ticks = (0..9).map(|octave| (16.3516 * 2f32.powi(octave), format!("C{octave}")));
        ticks.filter(|(hz, _)| (self.low..=self.high).contains(hz))
    }
}
