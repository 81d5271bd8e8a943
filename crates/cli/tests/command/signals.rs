//! Two synthetic talkers whose pitch is known, at any sample rate.

use std::f64::consts::TAU;

/// The length of [`duet`], in seconds.
pub(crate) const SECONDS: f64 = 1.2;

pub(crate) struct Talker {
    /// The middle of its pitch range, in Hz.
    pub(crate) hz: f64,
    /// Seconds from one syllable to the next, and the silence at the start of each.
    period: f64,
    pause: f64,
    formant: f64,
}

pub(crate) const LOW: Talker = Talker {
    hz: 115.0,
    period: 1.15,
    pause: 0.1,
    formant: 500.0,
};
pub(crate) const HIGH: Talker = Talker {
    hz: 265.0,
    period: 1.05,
    pause: 0.3,
    formant: 900.0,
};

impl Talker {
    pub(crate) fn pitch(&self, time: f64) -> Option<f64> {
        let contour = self.hz * (1.0 + 0.08 * (TAU * time * self.hz / 150.0).sin());
        (time % self.period > self.pause).then_some(contour)
    }

    pub(crate) fn say(&self, seconds: f64, rate: u32) -> Vec<f32> {
        let harmonics = (3_400.0 / self.hz) as usize;
        let level = |k: usize| {
            (1.0 + (-((k as f64 * self.hz - self.formant) / 250.0).powi(2)).exp()) / k as f64
        };
        let levels: Vec<_> = (1..=harmonics).map(level).collect();
        let mut phase = 0.0;
        let sample = |n: usize| {
            let time = n as f64 / f64::from(rate);
            let Some(hz) = self.pitch(time) else {
                return 0.0;
            };
            phase += TAU * hz / f64::from(rate);
            let within = time % self.period;
            let fade = ((within - self.pause).min(self.period - within) / 0.01).min(1.0);
            // sin((k + 1)x) = 2 cos(x) sin(kx) - sin((k - 1)x)
            let (mut before, mut sine, mut sum, step) = (0.0, phase.sin(), 0.0, 2.0 * phase.cos());
            for level in &levels {
                sum += level * sine;
                (before, sine) = (sine, step * sine - before);
            }
            (0.1 * fade * sum) as f32
        };
        (0..(seconds * f64::from(rate)).round() as usize)
            .map(sample)
            .collect()
    }
}

/// Adds white noise about 50 dB below a talker, of the same density at every rate.
pub(crate) fn with_hiss(mut samples: Vec<f32>, rate: u32) -> Vec<f32> {
    let (mut state, level) = (1u64, 5e-4 * (rate as f32 / 16e3).sqrt());
    for sample in &mut samples {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        *sample += level * ((state >> 40) as f32 / 8_388_608.0 - 1.0);
    }
    samples
}

pub(crate) fn duet(rate: u32) -> Vec<f32> {
    let (low, high) = (LOW.say(SECONDS, rate), HIGH.say(SECONDS, rate));
    with_hiss(
        low.iter().zip(high).map(|(low, high)| low + high).collect(),
        rate,
    )
}

/// A WAV file of 32-bit floats.
pub(crate) fn wav(channels: &[&[f32]], rate: u32) -> Vec<u8> {
    let frames = (0..channels[0].len()).flat_map(|n| {
        channels
            .iter()
            .flat_map(move |channel| channel[n].to_le_bytes())
    });
    let (data, count) = (frames.collect::<Vec<_>>(), channels.len() as u16);
    let size = data.len() as u32;
    let parts: &[&[u8]] = &[
        b"RIFF",
        &(36 + size).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0\x03\0",
        &count.to_le_bytes(),
        &rate.to_le_bytes(),
        &(4 * rate * u32::from(count)).to_le_bytes(),
        &(4 * count).to_le_bytes(),
        b"\x20\0data",
        &size.to_le_bytes(),
        &data,
    ];
    parts.concat()
}
