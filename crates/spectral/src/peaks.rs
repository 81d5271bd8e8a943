/// A local maximum of a spectrum, refined by a parabola through it and its neighbours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Peak {
    bin: f32,
    level: f32,
}

impl Peak {
    /// The position, in bins and fractions of one.
    pub fn bin(self) -> f32 {
        self.bin
    }

    /// The height, in the unit of the spectrum.
    pub fn level(self) -> f32 {
        self.level
    }
}

/// Finds the significant peaks of a logarithmic spectrum. By default every local maximum counts.
///
/// ```
/// let levels = [0.0, 40.0, 40.0, 0.0, 3.0, 0.0];
/// let finder = polypitch_spectral::PeakFinder::new().depth(30.0);
/// assert_eq!(finder.peaks(&levels).map(|peak| peak.bin()).collect::<Vec<_>>(), [1.5]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PeakFinder {
    depth: f32,
    prominence: f32,
    radius: usize,
}

impl Default for PeakFinder {
    fn default() -> Self {
        Self::new()
    }
}

impl PeakFinder {
    /// Every local maximum.
    pub const fn new() -> Self {
        Self {
            depth: f32::INFINITY,
            prominence: 0.0,
            radius: 0,
        }
    }

    /// Keeps the peaks within `depth` of the spectrum's highest value.
    #[must_use]
    pub const fn depth(self, depth: f32) -> Self {
        Self { depth, ..self }
    }

    /// Keeps the peaks that stand `prominence` above the mean of the bins up to `radius` away.
    #[must_use]
    pub const fn prominence(self, prominence: f32, radius: usize) -> Self {
        Self {
            prominence,
            radius,
            ..self
        }
    }

    /// The peaks of finite `levels`, from low to high bins. The two end bins are never peaks.
    pub fn peaks(self, levels: &[f32]) -> impl Iterator<Item = Peak> {
        let floor = levels.iter().copied().fold(f32::MIN, f32::max) - self.depth;
        levels.windows(3).zip(1..).filter_map(move |(three, bin)| {
            let (left, top, right) = (three[0], three[1], three[2]);
            let is_peak = (top > left) & (top >= right) & (top >= floor);
            (is_peak && top - self.local_mean(levels, bin) >= self.prominence).then(|| {
                let shift = 0.5 * (right - left) / ((top - left) + (top - right));
                Peak {
                    bin: bin as f32 + shift,
                    level: top + 0.25 * (right - left) * shift,
                }
            })
        })
    }

    fn local_mean(self, levels: &[f32], bin: usize) -> f32 {
        let last = bin.saturating_add(self.radius).min(levels.len() - 1);
        let around = &levels[bin.saturating_sub(self.radius)..=last];
        around.iter().sum::<f32>() / around.len() as f32
    }
}
