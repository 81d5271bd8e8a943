//! Clusters a recording one section at a time, so that memory does not grow with its length.
//!
//! What each voice has been given so far enters the next section as one weighted point, its anchor. The
//! anchors stand in the frame before the section's first, and tell which cluster is which voice.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use polypitch_core::{FrameGrid, Pitch, Tracks};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::extractor::Timbres;
use super::{Cues, Streamer};
use crate::{Clusterer, Error, Partition};

/// A section ends once it holds this many pitches: four minutes of a quartet.
const SECTION_PITCHES: usize = 100_000;

pub(super) struct Sections<'a> {
    streamer: &'a Streamer,
    random: Pcg64Mcg,
    tracks: Tracks,
    /// For each voice, the total weight of its pitches in earlier sections and the weighted sum of their descriptions.
    masses: Vec<f64>,
    sums: Array2<f64>,
    pitches: Vec<Pitch>,
    weights: Vec<f32>,
    frame_lens: Vec<usize>,
    /// For each pitch, its timbre and then its height in semitones.
    descriptions: Vec<f32>,
}

/// One section as a clustering problem. The anchors are its first points and its first frame.
struct Problem {
    anchored_voices: Vec<usize>,
    frames: Vec<Range<usize>>,
    semitones: Vec<f32>,
    weights: Vec<f32>,
    points: Array2<f32>,
}

impl<'a> Sections<'a> {
    pub(super) fn new(
        streamer: &'a Streamer,
        voices: usize,
        dimensions: usize,
    ) -> Result<Self, Error> {
        Ok(Self {
            streamer,
            random: Pcg64Mcg::seed_from_u64(streamer.seed),
            tracks: Tracks::new(FrameGrid::default(), voices)?,
            masses: vec![0.0; voices],
            sums: Array2::zeros((voices, dimensions + 1)),
            pitches: Vec::new(),
            weights: Vec::new(),
            frame_lens: Vec::new(),
            descriptions: Vec::new(),
        })
    }

    /// Takes the next frame: its pitches and their timbres.
    pub(super) fn push(&mut self, pitches: &[Pitch], timbres: &Timbres) -> Result<(), Error> {
        for (pitch, timbre) in pitches
            .iter()
            .zip(timbres.points.chunks_exact(self.sums.ncols() - 1))
        {
            self.descriptions.extend_from_slice(timbre);
            self.descriptions.push(pitch.midi());
        }
        self.pitches.extend_from_slice(pitches);
        self.weights.extend_from_slice(&timbres.weights);
        self.frame_lens.push(pitches.len());
        if self.pitches.len() >= SECTION_PITCHES {
            self.close()
        } else {
            Ok(())
        }
    }

    pub(super) fn finish(mut self) -> Result<Tracks, Error> {
        self.close()?;
        Ok(self.tracks)
    }

    fn close(&mut self) -> Result<(), Error> {
        let problem = self.problem();
        let partition = self.partition(&problem)?;
        let (anchors, clusters) = partition.labels().split_at(problem.anchored_voices.len());
        let voice_of = voices_of_clusters(anchors, &problem.anchored_voices, self.masses.len());

        let descriptions = self.descriptions.chunks_exact(self.sums.ncols());
        let mut assigned = self
            .pitches
            .iter()
            .zip(descriptions.zip(&self.weights))
            .zip(clusters);
        for &len in &self.frame_lens {
            let mut frame = vec![None; self.masses.len()];
            for ((&pitch, (description, &weight)), &cluster) in assigned.by_ref().take(len) {
                let voice = voice_of[cluster];
                frame[voice].get_or_insert(pitch);
                self.masses[voice] += f64::from(weight);
                self.sums
                    .row_mut(voice)
                    .iter_mut()
                    .zip(description)
                    .for_each(|(sum, &value)| *sum += f64::from(weight * value));
            }
            self.tracks.push(&frame)?;
        }
        self.pitches.clear();
        self.weights.clear();
        self.frame_lens.clear();
        self.descriptions.clear();
        Ok(())
    }

    fn problem(&self) -> Problem {
        let anchored_voices: Vec<usize> = (0..self.masses.len())
            .filter(|&voice| self.masses[voice] > 0.0)
            .collect();
        let (anchors, width) = (anchored_voices.len(), self.sums.ncols());
        let last_pitch = |voice| {
            self.tracks
                .get(self.tracks.len() - 1, voice)
                .map_or(f32::NAN, Pitch::midi)
        };
        let anchor_semitones = anchored_voices.iter().map(|&voice| last_pitch(voice));
        let semitones = anchor_semitones
            .chain(self.pitches.iter().map(|pitch| pitch.midi()))
            .collect();

        let mut weights: Vec<f32> = anchored_voices
            .iter()
            .map(|&voice| self.masses[voice] as f32)
            .collect();
        weights.extend_from_slice(&self.weights);
        let mut points =
            Array2::from_shape_fn(
                (weights.len(), width),
                |(point, axis)| match anchored_voices.get(point) {
                    Some(&voice) => (self.sums[[voice, axis]] / self.masses[voice]) as f32,
                    None => self.descriptions[(point - anchors) * width + axis],
                },
            );
        let scales = self.scales(points.slice(s![anchors.., ..]));
        points *= &scales;

        let mut frames = Vec::with_capacity(self.frame_lens.len() + 1);
        for &len in std::iter::once(&anchors).chain(&self.frame_lens) {
            let start = frames.last().map_or(0, |frame: &Range<usize>| frame.end);
            frames.push(start..start + len);
        }
        Problem {
            anchored_voices,
            frames,
            semitones,
            weights,
            points,
        }
    }

    /// Factors that give the timbre a total variance of 1, and an octave of height the pitch weight.
    fn scales(&self, descriptions: ArrayView2<'_, f32>) -> Array1<f32> {
        let height = descriptions.ncols() - 1;
        let mut scales = Array1::zeros(height + 1);
        if descriptions.nrows() > 0 && matches!(self.streamer.cues, Cues::Both | Cues::Timbre) {
            let variance = descriptions
                .slice(s![.., ..height])
                .var_axis(Axis(0), 0.0)
                .sum();
            scales.fill(1.0 / variance.sqrt().max(1e-3));
            scales[height] = self.streamer.pitch_weight / 12.0;
        }
        scales
    }

    fn partition(&mut self, problem: &Problem) -> Result<Partition, Error> {
        let streamer = self.streamer;
        let (links, link_cost) = match streamer.cues {
            Cues::Both => (
                streamer.locality.links(&problem.semitones, &problem.frames),
                streamer.link_cost,
            ),
            Cues::Locality => (
                streamer.locality.links(&problem.semitones, &problem.frames),
                1.0,
            ),
            Cues::Timbre | Cues::Neither => (
                streamer
                    .locality
                    .links(&problem.semitones, &problem.frames[..1]),
                0.0,
            ),
        };
        let voices = self.masses.len();
        let mut start = problem.anchored_voices.clone();
        for frame in &problem.frames[1..] {
            self.streamer.init.assign(
                &problem.semitones[frame.clone()],
                voices,
                &mut self.random,
                &mut start,
            );
        }
        Clusterer::new(voices)
            .initial_labels(start)
            .weights(&problem.weights[..])
            .link_cost(link_cost)
            .seed(self.random.random())
            .monitor(self.streamer.monitor.clone())
            .cluster(problem.points.view(), &links)
    }
}

/// A cluster that holds an anchor is that anchor's voice, and the others take the unused voices in order.
fn voices_of_clusters(
    anchor_clusters: &[usize],
    anchored_voices: &[usize],
    voices: usize,
) -> Vec<usize> {
    let mut voice_of: Vec<usize> = (0..voices)
        .filter(|voice| !anchored_voices.contains(voice))
        .collect();
    for cluster in 0..voices {
        if let Some(anchor) = anchor_clusters.iter().position(|&held| held == cluster) {
            voice_of.insert(cluster, anchored_voices[anchor]);
        }
    }
    voice_of
}
