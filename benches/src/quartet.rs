//! A seeded problem for the swap-set clusterer.

use ndarray::Array2;
use polypitch_streaming::Links;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// The voices of the quartet.
pub const VOICES: usize = 4;
/// As many as the harmonic structure has.
const DIMENSIONS: usize = 50;

/// Pitch `VOICES × frame + voice` is one row of the timbres.
#[derive(Debug)]
pub struct Quartet {
    /// Pitches by dimensions.
    pub timbres: Array2<f32>,
    /// Must-links within notes, and cannot-links within frames.
    pub links: Links,
    /// Each pitch's rank in its frame, from the top.
    pub pitch_order: Vec<usize>,
    /// Random labels that differ within each frame.
    pub random_order: Vec<usize>,
}

impl Quartet {
    /// Notes of 0.3 or 0.6 s that start on shared beats and often cross. Timbre varies more from note to note and
    /// from frame to frame than from voice to voice, and one pitch in fifty is an error that breaks its note.
    pub fn new(pitches: usize) -> Self {
        let mut random = Pcg64Mcg::seed_from_u64(0);
        let instruments =
            Array2::from_shape_simple_fn((VOICES, DIMENSIONS), || random.random_range(-0.5..0.5));
        let (mut notes, mut heights) = (instruments.clone(), [0.0; VOICES]);
        let mut quartet = Self {
            timbres: Array2::zeros((pitches, DIMENSIONS)),
            links: Links::new(),
            pitch_order: Vec::new(),
            random_order: Vec::new(),
        };
        for frame in 0..pitches / VOICES {
            let mut sounding = [0.0f32; VOICES];
            for voice in 0..VOICES {
                let point = VOICES * frame + voice;
                let starts = frame % 60 == 0 || (frame % 30 == 0 && random.random_bool(0.4));
                if starts {
                    heights[voice] = 5.0 * voice as f32 + random.random_range(-5.0..5.0);
                    notes.row_mut(voice).assign(
                        &instruments
                            .row(voice)
                            .mapv(|x| x + random.random_range(-1.0..1.0)),
                    );
                }
                let is_error = random.random_bool(0.02);
                sounding[voice] = if is_error {
                    random.random_range(-5.0..20.0)
                } else {
                    heights[voice]
                };
                if !starts && !is_error {
                    quartet.links.must_link(point - VOICES, point);
                }
                (point - voice..point).for_each(|other| quartet.links.cannot_link(other, point));
                quartet.timbres.row_mut(point).assign(
                    &notes
                        .row(voice)
                        .mapv(|x| x + random.random_range(-1.0..1.0)),
                );
            }
            quartet
                .pitch_order
                .extend(sounding.map(|own| sounding.iter().filter(|&&other| other > own).count()));
            quartet.random_order.extend(0..VOICES);
            quartet.random_order[VOICES * frame..].shuffle(&mut random);
        }
        quartet
    }
}
