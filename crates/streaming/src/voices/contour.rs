//! Links the pitches of successive frames into contours: notes, syllables, or pieces of them.

use polypitch_core::{Pitch, limits};

use super::tuning::Tuning;

/// Room for the pitch and the longest embedding.
pub(super) const DIMENSIONS: usize = 32;
/// The frames that make one independent observation of a voice, and the most observations that one
/// contour can be worth. The voice network is trained with these two.
const FRAMES_AN_OBSERVATION: f32 = 4.0;
const SATURATION: f32 = 3.0;
/// The steps from frame to frame that make a contour's first slope.
const OPENING: usize = 2;

/// A pitch in units of the voice's spread, then the embedding.
pub(super) type Point = [f32; DIMENSIONS];

/// The sum of a term of each two coordinates, in an order that suits vector instructions.
#[inline]
pub(super) fn sum_of<const N: usize>(
    a: &[f32; N],
    b: &[f32; N],
    term: impl Fn(f32, f32) -> f32,
) -> f32 {
    let mut lanes = [0.0; 16];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        (0..16).for_each(|k| lanes[k] += term(a[k], b[k]));
    }
    let [a, b, c, d] =
        std::array::from_fn(|k| (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]));
    (a + c) + (b + d)
}

/// Moves a mean by a share of the way to `point`.
#[inline]
pub(super) fn approach(mean: &mut [f32], point: &[f32], share: f32) {
    (mean.iter_mut().zip(point)).for_each(|(mean, value)| *mean += share * (value - *mean));
}

/// The weight and the point of a pitch's embedding.
pub(super) type Timbre<'a> = (f32, &'a [f32]);

/// The pitches of a frame, strongest first, that go into contours.
pub(super) fn linked<'a>(pitches: &'a [Pitch], tuning: &Tuning) -> &'a [Pitch] {
    let strong = pitches
        .iter()
        .take_while(|pitch| pitch.confidence() >= tuning.threshold);
    &pitches[..strong.take(limits::MAX_VOICES).count()]
}

/// One pitch with its embedding.
#[derive(Clone, Copy, Debug)]
struct Sighting {
    pitch: Pitch,
    semitones: f32,
    weight: f32,
    point: Point,
}

impl Sighting {
    fn new(pitch: Pitch, (weight, timbre): Timbre<'_>, tuning: &Tuning) -> Self {
        let semitones = pitch.midi();
        let (mut point, len) = ([0.0; DIMENSIONS], timbre.len().min(DIMENSIONS - 1));
        point[0] = semitones / tuning.pitch_spread;
        point[1..=len].copy_from_slice(&timbre[..len]);
        Self {
            pitch,
            semitones,
            weight: weight * pitch.confidence() + 1e-4,
            point,
        }
    }
}

/// What is kept of a contour besides its pitches.
#[derive(Clone, Copy, Debug)]
pub(super) struct Contour {
    /// Contours are numbered as they start.
    pub(super) id: usize,
    pub(super) start: usize,
    /// The frame after the last.
    pub(super) end: usize,
    /// The pitch at each end, and its last change from frame to frame, in semitones.
    pub(super) first: f32,
    pub(super) last: f32,
    pub(super) slope: f32,
    /// Its mean change over the first frames.
    pub(super) first_slope: f32,
    /// The sum of the confidences.
    pub(super) confidence: f32,
    semitone_sum: f32,
    weight: f32,
    sum: Point,
    /// Whether another pitch runs close beside it.
    pub(super) crowded: bool,
}

impl Contour {
    fn new(id: usize, start: usize, first: f32, slope: f32, crowded: bool) -> Self {
        let sum = [0.0; DIMENSIONS];
        Self {
            id,
            start,
            end: start,
            first,
            last: first,
            slope,
            first_slope: slope,
            confidence: 0.0,
            semitone_sum: 0.0,
            weight: 0.0,
            sum,
            crowded,
        }
    }

    fn extend(&mut self, sighting: &Sighting) {
        if self.len() > 0 {
            self.slope = (self.slope + sighting.semitones - self.last) / 2.0;
        }
        if (1..=OPENING).contains(&self.len()) {
            self.first_slope = (sighting.semitones - self.first) / self.len() as f32;
        }
        self.end += 1;
        self.last = sighting.semitones;
        self.confidence += sighting.pitch.confidence();
        self.semitone_sum += sighting.semitones;
        self.weight += sighting.weight;
        self.sum
            .iter_mut()
            .zip(sighting.point)
            .for_each(|(sum, value)| *sum += sighting.weight * value);
    }

    pub(super) fn len(&self) -> usize {
        self.end - self.start
    }

    pub(super) fn mean_pitch(&self) -> f32 {
        self.semitone_sum / self.len() as f32
    }

    pub(super) fn point(&self) -> Point {
        self.sum.map(|sum| sum / self.weight)
    }

    /// The inverse of the variance of [`point`](Self::point) about its voice's centroid.
    pub(super) fn precision(&self) -> f32 {
        1.0 / (FRAMES_AN_OBSERVATION / self.weight + 1.0 / SATURATION)
    }
}

/// Holds the contours that reach the newest frame. It does not allocate.
#[derive(Clone, Debug)]
pub(super) struct Linker {
    tuning: Tuning,
    sightings: Vec<Sighting>,
    /// One for each linked pitch of the newest frame, in their order.
    open: Vec<Contour>,
    previous: Vec<Contour>,
    frame: usize,
    started: usize,
}

impl Linker {
    pub(super) fn new(tuning: Tuning) -> Self {
        let room = || Vec::with_capacity(limits::MAX_VOICES);
        Self {
            tuning,
            sightings: Vec::with_capacity(limits::MAX_VOICES),
            open: room(),
            previous: room(),
            frame: 0,
            started: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        self.open.clear();
        (self.frame, self.started) = (0, 0);
    }

    pub(super) fn open(&self) -> &[Contour] {
        &self.open
    }

    /// Takes the next frame's pitches, strongest first, and hands over each contour that ends before it.
    pub(super) fn push<'a>(
        &mut self,
        pitches: &[Pitch],
        timbres: impl Iterator<Item = Timbre<'a>>,
        on_end: impl FnMut(Contour),
    ) {
        self.sightings.clear();
        let strong = linked(pitches, &self.tuning).iter().zip(timbres);
        self.sightings
            .extend(strong.map(|(&pitch, timbre)| Sighting::new(pitch, timbre, &self.tuning)));
        std::mem::swap(&mut self.open, &mut self.previous);
        let sightings = &self.sightings;
        let sources = self.matches(sightings);
        let mut goes_on = [false; limits::MAX_VOICES];
        for (own, (sighting, source)) in sightings.iter().zip(sources).enumerate() {
            let is_near = |other: &Sighting| {
                (other.semitones - sighting.semitones).abs() < self.tuning.crowding
            };
            let crowded = sightings
                .iter()
                .enumerate()
                .any(|(k, other)| k != own && is_near(other));
            let mut contour = match source.map(|k| (k, self.previous[k])) {
                Some((k, contour))
                    if contour.crowded == crowded && contour.len() < self.tuning.longest =>
                {
                    goes_on[k] = true;
                    contour
                }
                cut => {
                    self.started += 1;
                    let slope = cut.map_or(0.0, |(_, contour)| contour.slope);
                    Contour::new(
                        self.started - 1,
                        self.frame,
                        sighting.semitones,
                        slope,
                        crowded,
                    )
                }
            };
            contour.extend(sighting);
            self.open.push(contour);
        }
        self.previous
            .drain(..)
            .zip(goes_on)
            .filter_map(|(contour, on)| (!on).then_some(contour))
            .for_each(on_end);
        self.frame += 1;
    }

    /// The contour that each sighting continues: the closest pairs first.
    fn matches(&self, sightings: &[Sighting]) -> [Option<usize>; limits::MAX_VOICES] {
        let (mut links, mut count) = ([(0.0, 0, 0); limits::MAX_VOICES.pow(2)], 0);
        for (k, contour) in self.previous.iter().enumerate() {
            for (own, sighting) in sightings.iter().enumerate() {
                let miss = (sighting.semitones - contour.last - contour.slope).abs();
                if miss < self.tuning.step
                    && (sighting.semitones - contour.mean_pitch()).abs() < self.tuning.span
                {
                    links[count] = (miss, k as u8, own as u8);
                    count += 1;
                }
            }
        }
        links[..count].sort_unstable_by_key(|&(miss, k, own)| (f32::to_bits(miss), k, own));
        let (mut sources, mut is_taken) = ([None; limits::MAX_VOICES], [false; limits::MAX_VOICES]);
        for &(_, k, own) in &links[..count] {
            let (k, own) = (usize::from(k), usize::from(own));
            if !is_taken[k] && sources[own].is_none() {
                (is_taken[k], sources[own]) = (true, Some(k));
            }
        }
        sources
    }
}
