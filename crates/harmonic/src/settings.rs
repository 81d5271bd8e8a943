//! What the presets fix.

use std::f32::consts::LN_2;

use polypitch_spectral::Window;

/// A semitone in natural log frequency.
pub(crate) const SEMITONE: f32 = LN_2 / 12.0;

/// The method as published, or with our additions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    /// Voices start evenly spread over the lowest octave, and the search among multiples stops at the first rise in AIC.
    Published,
    /// Voices start at the best matches of a scan, share the spectrum with a background of free weight, follow the
    /// spectrum's broad shape, are pruned by what they explain, and are tried at every multiple.
    Extended,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) variant: Variant,
    pub(crate) sample_rate: u32,
    pub(crate) window: Window,
    pub(crate) window_len: usize,
    pub(crate) fft_len: usize,
    /// The highest frequency that is modelled, in Hz.
    pub(crate) top: f32,
    /// The power to which magnitudes are raised.
    pub(crate) exponent: f32,
    /// The power of its own broad shape by which the spectrum is divided: 0 leaves it, and 1 flattens it.
    pub(crate) whitening: f32,
    /// How far to either side the broad shape is averaged, in Hz.
    pub(crate) smoothing: f32,
    /// σ, in natural log frequency.
    pub(crate) sigma: f32,
    /// The widening of a partial by the window, in Hz, which adds to σ in quadrature.
    pub(crate) leakage: f32,
    /// The widest that a [cell](crate::cells) of several bins may be, as a share of σ. The extended variant
    /// needs none, and its scan reads single bins.
    pub(crate) widest_cell: f32,
    /// The number of voices to start from, at the least.
    pub(crate) initial_voices: usize,
    /// The spectrum's total mass `F` when voices are counted, which weighs the likelihood against the parameters in AIC.
    pub(crate) counting_mass: f32,
    /// The same when multiples are compared.
    pub(crate) multiples_mass: f32,
    /// Voices whose means come closer than this are one voice.
    pub(crate) merge_distance: f32,
    /// The most iterations in one run of EM.
    pub(crate) iterations: usize,
}

impl Settings {
    pub(crate) const PAPER: Self = Self {
        variant: Variant::Published,
        sample_rate: 12_000,
        window: Window::Hamming,
        window_len: 768,
        fft_len: 2048,
        top: 6_000.0,
        exponent: 2.0,
        whitening: 0.0,
        smoothing: 300.0,
        sigma: 0.45 * SEMITONE,
        leakage: 0.0,
        widest_cell: 0.3,
        initial_voices: 4,
        counting_mass: 100.0,
        multiples_mass: 100.0,
        merge_distance: 0.5 * SEMITONE,
        iterations: 12,
    };

    pub(crate) const SPEECH: Self = Self {
        variant: Variant::Extended,
        sample_rate: 8_000,
        window: Window::Hann,
        window_len: 512,
        fft_len: 1024,
        top: 2_200.0,
        exponent: 1.0,
        whitening: 0.15,
        smoothing: 180.0,
        sigma: 0.26 * SEMITONE,
        leakage: 13.5,
        widest_cell: 0.0,
        initial_voices: 4,
        counting_mass: 200.0,
        multiples_mass: 5_000.0,
        merge_distance: 1.2 * SEMITONE,
        iterations: 8,
    };

    pub(crate) const MUSIC: Self = Self {
        sample_rate: 12_000,
        window_len: 1200,
        fft_len: 2048,
        top: 2_800.0,
        smoothing: 800.0,
        sigma: 0.1 * SEMITONE,
        leakage: 8.0,
        initial_voices: 7,
        merge_distance: 0.6 * SEMITONE,
        ..Self::SPEECH
    };

    /// The highest pitch that the sample rate allows, in Hz.
    pub(crate) fn highest_pitch(&self) -> f32 {
        0.375 * self.sample_rate as f32
    }

    /// The same settings with the top raised, if need be, to hold the first partial of `pitch`.
    pub(crate) fn reaching(self, pitch: f32) -> Self {
        Self {
            top: self.top.max(1.1 * pitch),
            ..self
        }
    }

    /// Hz from one bin to the next.
    pub(crate) fn bin_width(&self) -> f32 {
        self.sample_rate as f32 / self.fft_len as f32
    }

    /// σ for a partial at `hz`.
    pub(crate) fn sigma_at(&self, hz: f32) -> f32 {
        (self.sigma.powi(2) + (self.leakage / hz).powi(2)).sqrt()
    }
}
