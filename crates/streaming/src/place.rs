//! Where a sound lies between two channels, at one frequency.
//! For the polypitch crates only: not part of the stable API.
//!
//! The level and phase differences of a pair of bins make a point on the unit sphere, its normalised
//! Stokes vector `s`. A voice's place is a point `b` inside the sphere: its spatial covariance matrix is
//! `(I + b·σ) / 2`, where `σ` are the Pauli matrices. A panned voice lies at the surface, and a diffuse
//! one at the centre. The bins of a voice then follow a complex angular central Gaussian (Ito, Araki and
//! Nakatani 2016), which Tyler's iteration fits.

use polypitch_spectral::Complex32;

/// The width in Hz of the bands in which a place is taken as constant. Within one, a delay of 0.5 ms
/// between the channels turns the phase by ±0.2 radians.
pub const BAND_HZ: f64 = 125.0;
/// The nearest that a place comes to the surface, which leaves it a diffuse part 33 dB down.
const SHARPEST: f32 = 0.999;

/// Three Stokes parameters: the difference of the channels' powers, and twice their cross power.
pub type Stokes = [f32; 3];

/// The inner product.
#[inline]
pub fn dot(a: Stokes, b: Stokes) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The Stokes vector of a pair of bins, whose length is their power.
#[inline]
pub fn stokes([left, right]: [Complex32; 2]) -> Stokes {
    let cross = left * right.conj();
    [
        left.norm_sqr() - right.norm_sqr(),
        2.0 * cross.re,
        2.0 * cross.im,
    ]
}

/// A pair of bins at unit power, and the magnitude taken out of it. Silence has no direction.
#[inline]
pub fn normalised(pair: [Complex32; 2]) -> Option<([Complex32; 2], f32)> {
    let power = |bin: Complex32| f64::from(bin.re).powi(2) + f64::from(bin.im).powi(2);
    let size = (power(pair[0]) + power(pair[1])).sqrt() as f32;
    (size > 1e-35 && size.is_finite()).then(|| (pair.map(|bin| bin * size.recip()), size))
}

/// The place of a voice in one band. The default is diffuse.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Place(pub Stokes);

impl Place {
    /// The density of a direction, over that of a diffuse sound.
    #[inline]
    pub fn density(self, direction: Stokes) -> f32 {
        (1.0 - dot(self.0, self.0)) / (1.0 - dot(self.0, direction)).powi(2)
    }
}

/// The sums of one step of Tyler's iteration.
#[derive(Clone, Copy, Debug, Default)]
pub struct PlaceSums {
    directions: Stokes,
    weight: f32,
}

impl PlaceSums {
    /// Counts a direction, for less the further it lies from the place so far.
    #[inline]
    pub fn add(&mut self, so_far: Place, direction: Stokes, weight: f32) {
        let weight = weight * (1.0 - dot(so_far.0, so_far.0)) / (1.0 - dot(so_far.0, direction));
        let directions = direction;
        self.merge(
            Self {
                directions,
                weight: 1.0,
            },
            weight,
        );
    }

    /// Adds `factor` times other sums.
    #[inline]
    pub fn merge(&mut self, other: Self, factor: f32) {
        for (sum, other) in self.directions.iter_mut().zip(other.directions) {
            *sum += factor * other;
        }
        self.weight += factor * other.weight;
    }

    /// The next place, drawn towards `prior` as if by directions of the weight `strength`, above 0.
    pub fn place(mut self, prior: Place, strength: f32) -> Place {
        self.add(prior, prior.0, strength);
        let mean = self.directions.map(|sum| sum / self.weight);
        let scale = (SHARPEST / dot(mean, mean).sqrt()).min(1.0);
        Place(mean.map(|value| value * scale))
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::PI;

    use super::*;

    /// Points spread evenly over the sphere.
    fn sphere() -> impl Iterator<Item = Stokes> {
        (0..4_000u16).map(|k| {
            let height = (f32::from(k) + 0.5) / 2_000.0 - 1.0;
            let (sin, cos) = (f32::from(k) * PI * (3.0 - 5f32.sqrt())).sin_cos();
            let radius = (1.0 - height * height).sqrt();
            [height, radius * cos, radius * sin]
        })
    }

    #[test]
    fn the_density_integrates_to_one_and_the_iteration_finds_its_place() {
        let truth = Place([0.3, -0.6, 0.4]);
        let mean = sphere().map(|s| truth.density(s)).sum::<f32>() / 4_000.0;
        assert!((mean - 1.0).abs() < 1e-3, "{mean}");
        let mut place = Place::default();
        for _ in 0..30 {
            let mut sums = PlaceSums::default();
            sphere().for_each(|s| sums.add(place, s, truth.density(s)));
            place = sums.place(Place::default(), 1e-3);
        }
        let error = [0, 1, 2].map(|k| (place.0[k] - truth.0[k]).abs());
        assert!(error.iter().all(|&error| error < 1e-3), "{place:?}");
    }

    #[test]
    fn a_direction_holds_the_level_and_phase_differences_at_any_level() {
        for level in [1e-30, 1.0, 1e30] {
            let pair = [Complex32::new(0.0, 2.0), Complex32::new(1.0, 0.0)];
            let (unit, _) = normalised(pair.map(|bin| bin * level)).unwrap();
            assert!(dot(stokes(unit), [0.6, 0.0, 0.8]) > 1.0 - 1e-6);
        }
        assert!(normalised([Complex32::ZERO; 2]).is_none());
    }
}
