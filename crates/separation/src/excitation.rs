//! The binary mask of Wohlmayr, Stark and Pernkopf 2011, section VI.

use std::f32::consts::TAU;

use ndarray::{Array3, ArrayView1, ArrayView2, Axis};
use polypitch_core::{Pitch, Tracks, parallel};
use polypitch_spectral::{Complex32, Stft};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;

use crate::Error;
use crate::analysis::Framing;
use crate::by_pitch::pitch_at;
use crate::masking::{Masker, Masks};

/// The paper's synthesis frame of `T_a` = 512 samples, at its rate and hop.
const FRAMING: Framing = Framing {
    window: 0.032,
    hop: 0.01,
};
/// The paper's sample rate, and the width of a bin of its 512 samples.
const RATE: u32 = 16_000;
const BIN_HZ: f32 = 31.25;
/// `f_max`: a voiced excitation is harmonics below this, and noise above.
const HARMONICS_TO_HZ: f32 = 4_000.0;

pub(crate) struct BinaryMask<'a> {
    tracks: &'a Tracks,
    stft: Stft,
}

impl<'a> BinaryMask<'a> {
    pub(crate) fn new(tracks: &'a Tracks) -> Result<Self, Error> {
        let stft = FRAMING.stft(RATE)?;
        Ok(Self { tracks, stft })
    }

    /// `|E|²` of one voice's excitation in one frame (eq. 11).
    fn excitation(
        &self,
        pitch: Option<Pitch>,
        mixture: ArrayView1<'_, Complex32>,
        seed: u64,
    ) -> Vec<f32> {
        let mut scratch = self.stft.scratch();
        let mut random = Pcg32::seed_from_u64(seed);
        let noise: Vec<_> = (0..self.stft.window_len())
            .map(|_| gaussian(&mut random))
            .collect();
        let mut spectrum = self.stft.transform(&noise, &mut scratch).to_vec();
        if let Some(pitch) = pitch {
            spectrum[..=(HARMONICS_TO_HZ / BIN_HZ) as usize].fill(Complex32::ZERO);
            let harmonics = self.harmonics(pitch.hz().max(BIN_HZ), mixture);
            for (bin, harmonic) in spectrum
                .iter_mut()
                .zip(self.stft.transform(&harmonics, &mut scratch))
            {
                *bin += harmonic;
            }
        }
        spectrum.iter().map(Complex32::norm_sqr).collect()
    }

    /// The sum of unit sines at the multiples of a pitch, each with the mixture's phase there.
    fn harmonics(&self, pitch: f32, mixture: ArrayView1<'_, Complex32>) -> Vec<f32> {
        let mut samples = vec![0.0; self.stft.window_len()];
        for harmonic in 1..=(HARMONICS_TO_HZ / pitch) as u16 {
            let hz = f32::from(harmonic) * pitch;
            let phase = mixture
                .get((hz / BIN_HZ).round() as usize)
                .map_or(0.0, |bin| bin.arg());
            let (mut phasor, turn) = (
                Complex32::cis(phase),
                Complex32::cis(TAU * hz / RATE as f32),
            );
            for sample in &mut samples {
                phasor *= turn;
                *sample += phasor.im;
            }
        }
        samples
    }
}

/// A draw of unit variance, by the Box-Muller transform.
fn gaussian(random: &mut Pcg32) -> f32 {
    (-2.0 * (1.0 - random.random::<f32>()).ln()).sqrt() * (TAU * random.random::<f32>()).cos()
}

impl Masker for BinaryMask<'_> {
    fn voices(&self) -> usize {
        self.tracks.voice_count()
    }

    fn framing(&self) -> Framing {
        FRAMING
    }

    fn bins(&self, available: usize) -> usize {
        available.min(self.stft.bins())
    }

    fn masks(&self, first: usize, spectra: ArrayView2<'_, Complex32>) -> Result<Masks, Error> {
        let voices = self.voices();
        let mut masks = Array3::zeros((voices, spectra.nrows(), spectra.ncols()));
        let mut frames: Vec<_> = masks.axis_iter_mut(Axis(1)).collect();
        parallel::for_each_mut(&mut frames, |frame, masks| {
            let excitation = |voice| {
                let pitch = pitch_at(self.tracks, FRAMING, voice, first + frame);
                self.excitation(
                    pitch,
                    spectra.row(frame),
                    ((first + frame) * voices + voice) as u64,
                )
            };
            let powers: Vec<_> = (0..voices).map(excitation).collect();
            for (bin, mut shares) in masks.columns_mut().into_iter().enumerate() {
                let strongest =
                    (0..voices).max_by(|&a, &b| powers[a][bin].total_cmp(&powers[b][bin]));
                shares[strongest.unwrap_or(0)] = 1.0;
            }
        });
        Ok(masks.into())
    }
}
