//! What the affinity network is told of each pair of contours in a window.
//!
//! The trainer gets its inputs from here, so a change needs new weights and nothing else.

use std::array::from_fn;

use polypitch_network::Plane;
use polypitch_simd::prelude::*;
use polypitch_simd::vector::load;
use polypitch_simd::{Matrix, MatrixMut, dispatch, level, matmul};

use super::{INPUT_ZOOM, squash};
use crate::voices::contour::{Contour, Point, approach, sum_of};
use crate::voices::conversation::pass::Syllable;
use crate::voices::conversation::profile::TalkerPoint;

const OF_PAIR: usize = 28;
const OF_CONTOUR: usize = 8;
const OF_WINDOW: usize = 4;
/// The values for one pair.
pub(super) const INPUTS: usize = OF_PAIR + 2 * OF_CONTOUR + OF_WINDOW;

/// What the values of a pair are made from, for one contour or for a vector of them.
#[derive(Clone, Copy)]
struct Traits<T> {
    /// In frames from the start of the window.
    start: T,
    end: T,
    /// In semitones from the window's mean, and in semitones a frame.
    mean: T,
    first: T,
    last: T,
    first_slope: T,
    last_slope: T,
    /// The distance of its embedding from the window's mean.
    norm: T,
    /// From 0 to 1: how far its embedding can be trusted, and its point of the talker network.
    sureness: T,
    clarity: T,
}

const TRAITS: usize = 10;

impl<T> From<[T; TRAITS]> for Traits<T> {
    #[inline(always)]
    fn from(values: [T; TRAITS]) -> Self {
        let [
            start,
            end,
            mean,
            first,
            last,
            first_slope,
            last_slope,
            norm,
            sureness,
            clarity,
        ] = values;
        Self {
            start,
            end,
            mean,
            first,
            last,
            first_slope,
            last_slope,
            norm,
            sureness,
            clarity,
        }
    }
}

/// A window, ready to be described pair by pair. Every row is `stride` long, so that whole vectors can be read.
pub(in crate::voices::conversation) struct Inputs {
    len: usize,
    stride: usize,
    /// The [`Traits`] of each contour, and then the values that are passed on as they are.
    contours: Vec<[f32; TRAITS + OF_CONTOUR]>,
    /// The same, with a row for each value.
    rows: Vec<f32>,
    /// A row for each contour: the products of centred embeddings, and the cosines of the talker network.
    timbres: Vec<f32>,
    talkers: Vec<f32>,
    /// The standard deviation of the pitches, in semitones.
    spread: f32,
    window: [f32; OF_WINDOW],
}

impl Inputs {
    /// There is a syllable for each contour, and at least one.
    pub(in crate::voices::conversation) fn new(
        contours: &[Contour],
        syllables: &[Syllable],
    ) -> Self {
        let (len, stride) = (contours.len(), contours.len() + Plane::LEN);
        let profiles = || syllables.iter().map(|syllable| &syllable.profile);
        let (mut total, mut pitch, mut centre) = (0.0, 0.0, Point::default());
        for profile in profiles() {
            total += profile.precision;
            pitch += profile.precision / total * (profile.pitch - pitch);
            approach(&mut centre, &profile.timbre, profile.precision / total);
        }
        let timbres: Vec<Point> = profiles()
            .map(|profile| from_fn(|k| profile.timbre[k] - centre[k]))
            .collect();
        let talkers: Vec<TalkerPoint> = profiles().map(|profile| profile.direction()).collect();

        let mut rows = vec![0.0; (TRAITS + OF_CONTOUR) * stride];
        let (origin, mut variances) = (contours[0].start, [0.0; 2]);
        let (mut reach, mut frames, mut overlap) = (origin, 0, 0);
        for (at, ((contour, profile), timbre)) in
            contours.iter().zip(profiles()).zip(&timbres).enumerate()
        {
            let norm = sum_of(timbre, timbre, |a, b| a * b).sqrt();
            let (length, mean) = (contour.len() as f32, profile.pitch - pitch);
            let sureness = profile.precision / 3.0;
            let traits: [f32; TRAITS] = [
                (contour.start - origin) as f32,
                (contour.end - origin) as f32,
                mean,
                contour.first - pitch,
                contour.last - pitch,
                contour.first_slope,
                contour.slope,
                norm,
                sureness,
                (profile.weight / (profile.weight + 1.0)).sqrt(),
            ];
            let own: [f32; OF_CONTOUR] = [
                length.sqrt() / 1.5 - 2.0,
                5.0 * (contour.confidence / length - 0.8),
                5.0 * sureness - 1.0,
                f32::from(u8::from(contour.crowded)),
                norm * 0.75 - 3.2,
                (profile.pitch - 52.0) / 8.0,
                (mean / 6.0).clamp(-3.0, 3.0),
                (4.0 * (contour.last - contour.first).abs() / length).sqrt(),
            ];
            for (row, value) in traits.into_iter().chain(own).enumerate() {
                rows[row * stride + at] = value;
            }
            variances[0] += profile.precision / total * mean * mean;
            variances[1] += profile.precision / total * norm * norm;
            frames += contour.len();
            overlap += reach.min(contour.end).saturating_sub(contour.start);
            reach = reach.max(contour.end);
        }
        let [spread, scatter] = variances.map(f32::sqrt);
        Self {
            len,
            stride,
            contours: (0..len)
                .map(|at| from_fn(|row| rows[row * stride + at]))
                .collect(),
            rows,
            timbres: products(&timbres, stride),
            talkers: products(&talkers, stride),
            spread,
            window: [
                spread.min(12.0) / 2.0 - 2.0,
                (2.0 * scatter - 7.4).clamp(-2.5, 2.5),
                6.0 * overlap as f32 / frames as f32 - 1.5,
                2.0 * (len as f32 / 70.0).ln().max(-1.5),
            ],
        }
    }

    /// The number of contours.
    pub(in crate::voices::conversation) fn len(&self) -> usize {
        self.len
    }

    /// Describes contour `row` with each of [`Plane::LEN`] from `first` on, which is no earlier.
    pub(super) fn describe(&self, row: usize, first: usize, planes: &mut [Plane; INPUTS / 2]) {
        #[inline(always)]
        fn run<S: Simd>(
            simd: S,
            own: &Inputs,
            row: usize,
            first: usize,
            planes: &mut [Plane; INPUTS / 2],
        ) {
            for at in (0..Plane::LEN).step_by(S::f32s::LEN) {
                let values = own.values(simd, row, first + at);
                for (plane, &[low, high]) in planes.iter_mut().zip(values.as_chunks().0) {
                    plane.set::<S>(at, [low * INPUT_ZOOM, high * INPUT_ZOOM]);
                }
            }
        }
        dispatch!(level(), simd => run(simd, self, row, first, planes));
    }

    /// For each input, its value for every pair of the upper triangle.
    #[cfg(any(test, feature = "fitting"))]
    pub(in crate::voices::conversation) fn all(&self) -> Vec<f32> {
        #[inline(always)]
        fn run<S: Simd>(simd: S, own: &Inputs) -> Vec<f32> {
            let mut planes = vec![Vec::new(); INPUTS];
            for row in 0..own.len {
                for first in (row..own.len).step_by(S::f32s::LEN) {
                    for (plane, values) in planes.iter_mut().zip(own.values(simd, row, first)) {
                        let most = Plane::LIMIT / INPUT_ZOOM;
                        let values = values.max(-most).min(most);
                        plane.extend(values.as_slice().iter().take(own.len - first));
                    }
                }
            }
            planes.concat()
        }
        dispatch!(level(), simd => run(simd, self))
    }

    /// Of contour `row` with a vector of them from `first` on.
    #[inline(always)]
    fn values<S: Simd>(&self, simd: S, row: usize, first: usize) -> [S::f32s; INPUTS] {
        let zero = S::f32s::splat(simd, 0.0);
        let (mut earlier, mut later) = ([zero; TRAITS], [zero; TRAITS]);
        let (own, others) = (&self.contours[row], &self.rows[first..]);
        for k in 0..TRAITS {
            earlier[k] = S::f32s::splat(simd, own[k]);
            later[k] = load(simd, &others[k * self.stride..]);
        }
        let at = row * self.stride + first;
        let likeness = [
            load(simd, &self.timbres[at..]),
            load(simd, &self.talkers[at..]),
        ];
        let mut values = [zero; INPUTS];
        let (of_pair, rest) = values.split_at_mut(OF_PAIR);
        let (of_contours, of_window) = rest.split_at_mut(2 * OF_CONTOUR);
        of_pair.copy_from_slice(&pair(
            simd,
            earlier.into(),
            later.into(),
            likeness,
            self.spread,
        ));
        // The last value of a pair says that its two contours are one.
        let later = S::f32s::from_fn(simd, |k| k as f32) + (first - row) as f32;
        of_pair[OF_PAIR - 1] = (later * -2.0 + 2.0).max(zero);
        for (k, both) in (TRAITS..).zip(of_contours.as_chunks_mut().0) {
            *both = [
                S::f32s::splat(simd, own[k]),
                load(simd, &others[k * self.stride..]),
            ];
        }
        for (value, &own) in of_window.iter_mut().zip(&self.window) {
            *value = S::f32s::splat(simd, own);
        }
        values
    }
}

/// The product of each two points, in rows that are `stride` apart.
fn products<const N: usize>(points: &[[f32; N]], stride: usize) -> Vec<f32> {
    let (len, mut products) = (points.len(), vec![0.0; points.len() * stride]);
    let points = Matrix::new(points.as_flattened(), len, N);
    matmul(
        points,
        points.transposed(),
        MatrixMut::strided(&mut products, len, len, stride),
    );
    products
}

/// 1 at 0, and a half at ±1.
#[inline(always)]
fn bell<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    S::f32s::splat(simd, 1.0) / (x * x + 1.0)
}

/// `a` starts no later than `b`. Each value is scaled to vary by about 1.
#[inline(always)]
fn pair<S: Simd>(
    simd: S,
    a: Traits<S::f32s>,
    b: Traits<S::f32s>,
    [product, cosine]: [S::f32s; 2],
    spread: f32,
) -> [S::f32s; OF_PAIR] {
    let (zero, one) = (S::f32s::splat(simd, 0.0), S::f32s::splat(simd, 1.0));
    let overlap = (a.end.min(b.end) - b.start).max(zero);
    let (together, gap) = (overlap.min(one), (b.start - a.end).max(zero));
    let (apart, root) = (one - together, gap.sqrt());
    let near = apart * bell(simd, gap * 0.25) * 3.0;
    let close = apart * bell(simd, gap * 0.06) * 2.0;
    let far = bell(simd, root * 0.1) * 2.0;

    let (leap, steps) = (b.first - a.last, gap + 1.0);
    let misses = [leap - a.last_slope * steps, leap - b.first_slope * steps];
    let width = one / (gap * 0.1 + 0.4);
    let (interval, clarity) = (b.mean - a.mean, a.clarity * b.clarity);
    let distance = (a.norm * a.norm + b.norm * b.norm - product * 2.0).max(zero) + 0.01;
    [
        // Timbre.
        squash::<S>(product * 0.1) * 3.0,
        distance.sqrt() * 0.7 - 4.0,
        product / (a.norm * b.norm + 0.1) * 2.0,
        squash::<S>(product * a.sureness * b.sureness) * 3.0,
        clarity * 2.0,
        clarity * (cosine - 0.4) * 6.0,
        // Time.
        together * 2.0,
        overlap.sqrt() * 0.7,
        apart * (one - gap.min(one)) * 3.0,
        near,
        close,
        far,
        // The way from the end of one to the start of the other.
        near * bell(simd, misses[0] * width),
        near * bell(simd, misses[1] * width),
        near * bell(simd, (misses[0] + misses[1]) * width),
        near * bell(simd, (a.last_slope - b.first_slope) * 5.0),
        close * bell(simd, leap / (gap * 0.12 + 0.6)),
        close * squash::<S>(leap * 0.3),
        close * bell(simd, leap * 0.25),
        close * squash::<S>(a.last_slope * 3.0),
        close * squash::<S>(b.first_slope * 3.0),
        far * bell(simd, leap * 0.5),
        // Register, and the octave that false pitches keep.
        squash::<S>(interval.abs() * 0.15) * 3.0 - 1.5,
        squash::<S>(interval * 0.2),
        squash::<S>(a.mean * b.mean * (1.0 / (spread * spread + 1.0))) * 2.0,
        bell(simd, interval * 0.6) * 2.0,
        together * bell(simd, (interval.abs() - 12.0) * 1.5) * 3.0,
        zero,
    ]
}
