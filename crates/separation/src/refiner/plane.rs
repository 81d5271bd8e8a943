use polypitch_simd::slice;

/// One value for each frame and bin.
#[derive(Clone, Debug)]
pub(super) struct Plane {
    pub(super) values: Vec<f32>,
    pub(super) bins: usize,
}

impl Plane {
    pub(super) fn zeros(frames: usize, bins: usize) -> Self {
        let values = vec![0.0; frames * bins];
        Self { values, bins }
    }

    pub(super) fn frames(&self) -> usize {
        self.values.len() / self.bins
    }

    /// A frame; the last, for one past it.
    #[inline]
    pub(super) fn row(&self, frame: usize) -> &[f32] {
        let start = (frame * self.bins).min(self.values.len() - self.bins);
        &self.values[start..start + self.bins]
    }

    pub(super) fn rows(&self) -> std::slice::ChunksExact<'_, f32> {
        self.values.chunks_exact(self.bins)
    }

    pub(super) fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f32> {
        self.values.chunks_exact_mut(self.bins)
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        let values = self
            .values
            .iter()
            .zip(&other.values)
            .map(|(a, b)| a * b)
            .collect();
        Self { values, ..*self }
    }
}

/// The magnitude below which nothing is told apart, on the scale of a [`Scene`](super::Scene).
pub(super) const QUIET: f32 = 2e-3;

/// Magnitudes, averaged in several ways around each bin.
#[derive(Clone, Debug)]
pub(super) struct Surroundings {
    /// Over about two frames before, two after, eight before and eight after.
    pub(super) in_time: [Plane; 4],
    /// Over the 25 nearest bins.
    pub(super) envelope: Plane,
    /// Over all frames and the 7 nearest bins.
    pub(super) lasting: Vec<f32>,
    /// Over all the bins of each frame.
    pub(super) loudness: Vec<f32>,
}

impl Surroundings {
    pub(super) fn of(magnitudes: &Plane) -> Self {
        let (frames, bins) = (magnitudes.frames(), magnitudes.bins);
        let mut envelope = Plane::zeros(frames, bins);
        let mut mean = vec![0.0; bins];
        for (row, smooth) in magnitudes.rows().zip(envelope.rows_mut()) {
            box_mean(row, 12, smooth);
            slice::add_scaled(&mut mean, 1.0 / frames as f32, row);
        }
        let mut lasting = vec![0.0; bins];
        box_mean(&mean, 3, &mut lasting);
        let trail = |rate, backwards| {
            let mut trail = Plane::zeros(frames, bins);
            let rows = magnitudes.rows().zip(trail.rows_mut());
            if backwards {
                running_mean(rows.rev(), bins, rate);
            } else {
                running_mean(rows, bins, rate);
            }
            trail
        };
        Self {
            in_time: [
                trail(0.5, false),
                trail(0.5, true),
                trail(0.12, false),
                trail(0.12, true),
            ],
            envelope,
            lasting,
            loudness: magnitudes
                .rows()
                .map(|row| slice::sum(row) / bins as f32)
                .collect(),
        }
    }
}

/// Writes to each row the decaying mean of the rows before it.
fn running_mean<'a>(
    rows: impl Iterator<Item = (&'a [f32], &'a mut [f32])>,
    bins: usize,
    rate: f32,
) {
    let mut mean = vec![0.0; bins];
    for (row, result) in rows {
        result.copy_from_slice(&mean);
        for (mean, value) in mean.iter_mut().zip(row) {
            // The constant keeps the mean of silence from turning subnormal.
            *mean += rate * (value + 1e-12 - *mean);
        }
    }
}

/// The mean of the values within `reach` of each, with zeros past the ends.
fn box_mean(values: &[f32], reach: usize, means: &mut [f32]) {
    let weight = 1.0 / (2 * reach + 1) as f32;
    slice::add_scaled(means, weight, values);
    for shift in 1..=reach.min(values.len()) {
        let len = values.len() - shift;
        slice::add_scaled(&mut means[shift..], weight, &values[..len]);
        slice::add_scaled(&mut means[..len], weight, &values[shift..]);
    }
}
