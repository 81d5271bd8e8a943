//! Reads the direction of each pitch's harmonics from the two channels, while the mixdown is tracked.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use polypitch_core::checks::read_block_with_channels;
use polypitch_core::{AudioSource, Error, FrameGrid, Kind, Pitch};
use polypitch_spectral::{Complex32, Framer, Stft, StftScratch, Window};

use crate::place::{BAND_HZ, Stokes, normalised, stokes};

/// The channels are heard at this rate in Hz, and in every second frame.
const RATE: u32 = 8_000;
const STRIDE: usize = 2;
/// Bands up to 3.5 kHz, below the edge of the resampler's filter.
pub(super) const BANDS: usize = 28;
/// Of a pitch's lowest so many harmonics, the strongest few are kept.
const HARMONICS: u8 = 20;
const KEPT: usize = 8;
/// The weight left to a harmonic within so many bins of one of another pitch.
const OVERLAPPED: f32 = 0.15;
const OVERLAP_BINS: f32 = 1.5;
/// A tracked pitch takes the cues of a pitch found within this ratio, about half a semitone.
const SAME_PITCH: f32 = 0.03;

/// One harmonic in one frame. An hour has millions, so it is packed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cue {
    direction: [i16; 3],
    band: u8,
    weight: u8,
}

impl Cue {
    pub(super) fn direction(self) -> Stokes {
        self.direction.map(|value| f32::from(value) / 32_767.0)
    }

    pub(super) fn band(self) -> usize {
        self.band.into()
    }

    /// From 0 to 1.
    pub(super) fn weight(self) -> f32 {
        f32::from(self.weight) / 255.0
    }
}

/// The cues of every pitch that was found.
#[derive(Debug, Default)]
pub(super) struct Cues {
    /// Each pitch in Hz, with its cues.
    pitches: Vec<(f32, [Cue; KEPT])>,
    /// Where each frame's pitches end.
    ends: Vec<usize>,
}

impl Cues {
    /// The cues of a pitch in a frame of the 10 ms grid. Only every second frame has any.
    pub(super) fn of(&self, frame: usize, pitch: Pitch) -> impl Iterator<Item = Cue> {
        let start = frame.checked_sub(1).and_then(|last| self.ends.get(last));
        let span = self.ends.get(frame).map(|&end| *start.unwrap_or(&0)..end);
        let error = |hz: f32| (hz / pitch.hz() - 1.0).abs();
        (self.pitches[span.unwrap_or_default()].iter())
            .filter(|(hz, _)| error(*hz) < SAME_PITCH)
            .min_by(|a, b| error(a.0).total_cmp(&error(b.0)))
            .into_iter()
            .flat_map(|(_, cues)| cues.iter().copied().filter(|cue| cue.weight > 0))
    }
}

/// What the reading side and the side that takes the pitches share. It is empty unless the source is stereo.
pub(crate) struct Ears(Option<Mutex<State>>);

struct State {
    stft: Stft,
    scratch: StftScratch,
    framers: [Framer; 2],
    /// Each channel's spectra that are not yet used, with their frames.
    spectra: [VecDeque<(usize, Vec<Complex32>)>; 2],
    channels_differ: bool,
    cues: Cues,
}

impl Ears {
    pub(crate) fn new(source: &dyn AudioSource, kind: Kind) -> Result<Self, Error> {
        if source.mixed_channels() != 2 {
            return Ok(Self(None));
        }
        // 64 ms, or 128 ms. Half of it is less than the pitch network's latency.
        let len = if kind == Kind::Speech { 512 } else { 1_024 };
        let stft = Stft::new(Window::Hann, len, len)?;
        let framer = || {
            let framer = Framer::new(FrameGrid::default(), RATE, len)?;
            Ok::<_, Error>(framer.resampling_from(source.sample_rate())?.without_dc())
        };
        Ok(Self(Some(Mutex::new(State {
            scratch: stft.scratch(),
            stft,
            framers: [framer()?, framer()?],
            spectra: Default::default(),
            channels_differ: false,
            cues: Cues::default(),
        }))))
    }

    fn state(&self) -> Option<MutexGuard<'_, State>> {
        Some(
            self.0
                .as_ref()?
                .lock()
                .unwrap_or_else(PoisonError::into_inner),
        )
    }

    /// A source that gives the mixdown, and lets these ears hear the channels.
    pub(crate) fn tap<'a>(&'a self, source: &'a mut dyn AudioSource) -> impl AudioSource + 'a {
        Tap {
            source,
            ears: self,
            channels: Default::default(),
            position: 0,
            ended: false,
        }
    }

    /// Takes the pitches of the next frame. Those of at least `sure` confidence count as sounding.
    pub(crate) fn take(&self, pitches: &[Pitch], sure: f32) {
        let Some(mut state) = self.state() else {
            return;
        };
        let State { spectra, cues, .. } = &mut *state;
        let frame = cues.ends.len();
        let spectra = spectra.each_mut().map(|queue| {
            let due = queue.partition_point(|&(index, _)| index <= frame);
            queue.drain(..due).next_back()
        });
        if let [Some((_, left)), Some((_, right))] = &spectra {
            for (own, pitch) in pitches.iter().enumerate() {
                let rivals = pitches.iter().enumerate();
                let rivals = rivals.filter(|&(k, rival)| k != own && rival.confidence() >= sure);
                let rivals = rivals.map(|(_, rival)| rival.hz());
                (cues.pitches).push((pitch.hz(), harmonics([left, right], pitch.hz(), rivals)));
            }
        }
        cues.ends.push(cues.pitches.len());
    }

    /// The cues, unless the channels were the same throughout.
    pub(super) fn into_cues(self) -> Option<Cues> {
        let state = self.0?.into_inner().unwrap_or_else(PoisonError::into_inner);
        state.channels_differ.then_some(state.cues)
    }
}

/// The cues of the pitch `hz`. A weight is the root of the harmonic's magnitude over the strongest one's.
fn harmonics(
    spectra: [&[Complex32]; 2],
    hz: f32,
    rivals: impl Iterator<Item = f32> + Clone,
) -> [Cue; KEPT] {
    let bin_hz = RATE as f32 / 2.0 / (spectra[0].len() - 1) as f32;
    let frequencies = (1..=HARMONICS).map(|number| f32::from(number) * hz);
    let mut found: Vec<_> = frequencies
        .take_while(|&frequency| frequency < BANDS as f32 * BAND_HZ as f32)
        .filter_map(|frequency| {
            let bin = (frequency / bin_hz + 0.5) as usize;
            let (pair, size) = normalised(spectra.map(|spectrum| spectrum[bin]))?;
            let is_shared = rivals.clone().any(|rival| {
                let nearest = (frequency / rival).round().max(1.0) * rival;
                (frequency - nearest).abs() < OVERLAP_BINS * bin_hz
            });
            let trust = if is_shared { OVERLAPPED } else { 1.0 };
            Some((size.sqrt(), trust, stokes(pair), frequency))
        })
        .collect();
    let strongest = found.iter().fold(0f32, |most, cue| most.max(cue.0));
    found.sort_by(|a, b| (b.0 * b.1).total_cmp(&(a.0 * a.1)));
    let mut cues = [Cue::default(); KEPT];
    for (cue, (size, trust, direction, frequency)) in cues.iter_mut().zip(found) {
        *cue = Cue {
            direction: direction.map(|value| (value * 32_767.0) as i16),
            band: (frequency / BAND_HZ as f32).min(BANDS as f32 - 1.0) as u8,
            weight: (255.0 * trust * size / strongest) as u8,
        };
    }
    cues
}

struct Tap<'a> {
    source: &'a mut dyn AudioSource,
    ears: &'a Ears,
    channels: [Vec<f32>; 2],
    position: u64,
    ended: bool,
}

impl AudioSource for Tap<'_> {
    fn sample_rate(&self) -> u32 {
        self.source.sample_rate()
    }

    fn len_hint(&self) -> Option<u64> {
        self.source.len_hint()
    }

    fn read(&mut self, buffer: &mut [f32]) -> Result<usize, Error> {
        if self.ears.0.is_none() {
            return self.source.read(buffer);
        }
        self.channels.iter_mut().for_each(Vec::clear);
        let count =
            read_block_with_channels(self.source, buffer, &mut self.channels, self.position)?.len();
        let Some(mut state) = self.ears.state() else {
            return Ok(count);
        };
        let state = &mut *state;
        state.channels_differ |= self.channels[0] != self.channels[1];
        let sides = state.framers.iter_mut().zip(&mut state.spectra);
        for ((framer, spectra), samples) in sides.zip(&self.channels) {
            let on_frame = |index: usize, frame: &[f32]| {
                if index.is_multiple_of(STRIDE) {
                    let spectrum = state.stft.transform(frame, &mut state.scratch);
                    spectra.push_back((index, spectrum.to_vec()));
                }
            };
            match count {
                0 if !self.ended => framer.finish(on_frame),
                _ => framer.push(samples, on_frame),
            }
        }
        self.ended |= count == 0;
        self.position += count as u64;
        Ok(count)
    }
}
