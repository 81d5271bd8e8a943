//! Describes the contours of singers by both embeddings. The one for music serves choirs better. The
//! one for speech hears phases, and serves soloists better. The two together serve both.

use std::collections::BTreeMap;
use std::f32::consts::FRAC_1_SQRT_2;

use super::contour::{Contour, DIMENSIONS, Point, Timbre, approach};

/// A [`Point`], and then the embedding for speech. A squared distance is the mean of the two embeddings' own,
/// so the search's settings hold.
pub(super) type SingerPoint = [f32; 2 * DIMENSIONS];

/// The share of a recording's pitches that must be sung. Below it, they are mostly instruments
/// mistaken for singers, or a singer whom the embedding for music tells from the accompaniment.
const SUNG: f32 = 0.5;

/// A weighted mean of embeddings for speech.
#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    weight: f32,
    point: Point,
}

impl Mean {
    fn add(&mut self, weight: f32, point: &[f32]) {
        self.weight += weight;
        approach(&mut self.point, point, weight / self.weight);
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Singers {
    /// By the ids of the contours that are sung.
    means: BTreeMap<usize, Mean>,
    /// The pitches in contours, and those of them that are sung.
    pitches: usize,
    sung: usize,
}

impl Singers {
    /// Takes a frame's contours, and the embedding for speech of each one's pitch. One of weight 0 is not sung.
    pub(super) fn take<'a>(&mut self, open: &[Contour], timbres: impl Iterator<Item = Timbre<'a>>) {
        self.pitches += open.len();
        for (contour, (weight, point)) in open.iter().zip(timbres) {
            if weight > 0.0 {
                self.means.entry(contour.id).or_default().add(weight, point);
                self.sung += 1;
            }
        }
    }

    /// What gives each contour its point, if the recording is mostly sung. A contour that is not sung
    /// gets the mean of those that are, which favours no voice.
    pub(super) fn points(&self) -> Option<impl Fn(&Contour) -> SingerPoint> {
        let mut all = Mean::default();
        (self.means.values()).for_each(|mean| all.add(mean.weight, &mean.point));
        let point = move |contour: &Contour| {
            let (music, speech) = (contour.point(), self.means.get(&contour.id).unwrap_or(&all));
            std::array::from_fn(|k| match k {
                0 => music[0],
                1..DIMENSIONS => FRAC_1_SQRT_2 * music[k],
                _ => FRAC_1_SQRT_2 * speech.point[k - DIMENSIONS],
            })
        };
        (self.sung as f32 > SUNG * self.pitches as f32).then_some(point)
    }
}

#[cfg(test)]
mod tests {
    use polypitch_core::{Kind, Pitch};

    use super::super::contour::Linker;
    use super::super::tuning::Tuning;
    use super::*;

    /// Three steady pitches whose embedding for music is 2, after a frame for each row of the weights and
    /// values of their embeddings for speech.
    fn heard(frames: &[[(f32, f32); 3]]) -> (Singers, Vec<Contour>) {
        let pitches = [200.0, 300.0, 400.0].map(|hz| Pitch::new(hz).unwrap());
        let (mut linker, mut singers) = (Linker::new(Tuning::of(Kind::Music)), Singers::default());
        for frame in frames {
            linker.push(&pitches, [(1.0, &[2.0][..]); 3].into_iter(), |_| {});
            let timbres = frame
                .iter()
                .map(|(weight, value)| (*weight, std::slice::from_ref(value)));
            singers.take(linker.open(), timbres);
        }
        (singers, linker.open().to_vec())
    }

    #[test]
    fn a_contour_has_its_weighted_mean_and_one_that_is_not_sung_has_that_of_all() {
        let (singers, contours) = heard(&[
            [(0.25, 8.0), (0.5, -1.0), (0.0, 0.0)],
            [(0.75, 4.0), (0.5, -3.0), (0.0, 0.0)],
        ]);
        let point = singers.points().unwrap();
        for (contour, mean) in contours.iter().zip([5.0, -2.0, 1.5]) {
            let point = point(contour);
            assert_eq!(point[0], contour.point()[0]);
            assert!((point[1] - 2.0 * FRAC_1_SQRT_2).abs() < 1e-5);
            assert!((point[DIMENSIONS] - mean * FRAC_1_SQRT_2).abs() < 1e-5);
        }
    }

    #[test]
    fn one_singer_among_instruments_is_left_to_the_embedding_for_music() {
        assert!(
            heard(&[[(1.0, 8.0), (0.0, 0.0), (0.0, 0.0)]])
                .0
                .points()
                .is_none()
        );
        assert!(heard(&[]).0.points().is_none());
    }
}
