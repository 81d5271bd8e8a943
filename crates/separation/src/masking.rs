//! Analysis, masking and resynthesis, one block of frames at a time.

use std::collections::VecDeque;

use ndarray::{Array2, Array3, ArrayView1, ArrayView2};
use polypitch_core::{Audio, AudioSource, Error as CoreError, Monitor, parallel};
use polypitch_spectral::{Complex32, InverseStft};

use crate::Error;
use crate::analysis::{Framing, for_each_spectrum, magnitude};

/// Frames that are resynthesised at once.
const BLOCK: usize = 960;
/// Blocks whose masks are made side by side. Each is shared among the threads too, but not in
/// every step.
const AT_ONCE: usize = 2;
/// Frames on each side of a block that inform its masks.
const CONTEXT: usize = 48;
/// Frames that go to the sink at once.
const PIECE: usize = 64;

/// Takes the next samples of every voice.
pub(crate) type Sink<'a> = dyn FnMut(&[&[f32]]) -> Result<(), CoreError> + 'a;

/// A way to share out the bins of a mixture.
pub(crate) trait Masker: Sync {
    fn voices(&self) -> usize;

    fn framing(&self) -> Framing;

    /// How many of the lowest bins the masks cover, of those that a recording has.
    fn bins(&self, available: usize) -> usize;

    /// Voices by frames by bins, summing to one over the voices, for the spectra from frame `first` on.
    fn masks(&self, first: usize, spectra: ArrayView2<'_, Complex32>)
    -> Result<Array3<f32>, Error>;
}

/// Separates a source, and hands each voice's samples to `sink` in order.
pub(crate) fn separate_into(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let (framing, rate) = (masker.framing(), source.sample_rate());
    let (stft, grid) = (framing.stft(rate)?, framing.grid()?);
    let total = source
        .len_hint()
        .map(|len| grid.frame_count(len, rate) as u64);
    let voice = Voice {
        inverse: InverseStft::new(&stft, grid, rate)?,
        samples: Vec::new(),
    };
    let mut blocks = Blocks {
        masker,
        bins: masker.bins(stft.bins()),
        spectra: VecDeque::new(),
        first: 0,
        done: 0,
        offset: 0.0,
        voices: vec![voice; masker.voices()],
        sink,
    };
    monitor.report("separating", 0, total)?;
    let waiting = AT_ONCE.min(parallel::threads()) * BLOCK + BLOCK / 2;
    let len = for_each_spectrum(source, framing, |spectrum, offset| {
        blocks.offset = offset;
        blocks.spectra.push_back(spectrum.to_vec());
        if blocks.end() == blocks.done + waiting {
            blocks.resynthesise(false)?;
            monitor.report("separating", blocks.done as u64, total)?;
        }
        Ok(())
    })?;
    blocks.resynthesise(true)?;
    for Voice { inverse, samples } in &mut blocks.voices {
        inverse.finish(len, |rest| samples.extend_from_slice(rest))?;
    }
    blocks.hand_over()?;
    Ok(monitor.report("separating", blocks.done as u64, total)?)
}

/// Separates a source into memory.
pub(crate) fn separate(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
) -> Result<Vec<Audio>, Error> {
    let mut voices = vec![Vec::new(); masker.voices()];
    separate_into(masker, source, monitor, &mut |blocks| {
        voices
            .iter_mut()
            .zip(blocks)
            .for_each(|(voice, block)| voice.extend_from_slice(block));
        Ok(())
    })?;
    let audio = |samples| Ok(Audio::new(samples, source.sample_rate())?);
    voices.into_iter().map(audio).collect()
}

#[derive(Clone)]
struct Voice {
    inverse: InverseStft,
    samples: Vec<f32>,
}

struct Blocks<'a, 's> {
    masker: &'a dyn Masker,
    bins: usize,
    /// The spectra from frame `first` on.
    spectra: VecDeque<Vec<Complex32>>,
    first: usize,
    /// The number of frames resynthesised.
    done: usize,
    offset: f32,
    voices: Vec<Voice>,
    sink: &'a mut Sink<'s>,
}

impl Blocks<'_, '_> {
    fn end(&self) -> usize {
        self.first + self.spectra.len()
    }

    /// Resynthesises every block that half a block follows, which leaves the last one long enough to
    /// judge its level.
    fn resynthesise(&mut self, to_the_end: bool) -> Result<(), Error> {
        let whole = (self.end() - self.done).saturating_sub(BLOCK / 2) / BLOCK;
        let mut edges: Vec<usize> = (0..=whole).map(|block| self.done + block * BLOCK).collect();
        edges.extend(to_the_end.then_some(self.end()));
        let (masker, spectra, bins, first) = (self.masker, &self.spectra, self.bins, self.first);
        let masks = parallel::map(edges.len() - 1, |block| {
            let start = edges[block].saturating_sub(CONTEXT);
            let seen = (edges[block + 1] + CONTEXT).min(first + spectra.len()) - start;
            let bin = |(frame, bin): (usize, usize)| spectra[start - first + frame][bin];
            masker.masks(start, Array2::from_shape_fn((seen, bins), bin).view())
        });
        (masks.into_iter().zip(&edges[1..]))
            .try_for_each(|(masks, &end)| self.mask_to(end, &masks?))
    }

    /// Resynthesises the frames before `end`, with masks that start at the first spectrum held.
    fn mask_to(&mut self, end: usize, masks: &Array3<f32>) -> Result<(), Error> {
        while self.done < end {
            let frames = self.done - self.first..end.min(self.done + PIECE) - self.first;
            parallel::for_each_mut(&mut self.voices, |index, Voice { inverse, samples }| {
                let mut masked = Vec::new();
                for frame in frames.clone() {
                    let mask = masks.slice(ndarray::s![index, frame, ..]);
                    apply(mask, &self.spectra[frame], masks.dim().0, &mut masked);
                    inverse.push(&masked, |block| samples.extend_from_slice(block));
                }
            });
            self.done += frames.len();
            self.hand_over()?;
        }
        let keep_from = end.saturating_sub(CONTEXT).max(self.first);
        self.spectra.drain(..keep_from - self.first);
        self.first = keep_from;
        Ok(())
    }

    /// Gives each voice an equal part of the offset, and empties it into the sink.
    fn hand_over(&mut self) -> Result<(), CoreError> {
        let offset = self.offset / self.voices.len() as f32;
        for Voice { samples, .. } in &mut self.voices {
            samples.iter_mut().for_each(|sample| *sample += offset);
        }
        let blocks: Vec<_> = self.voices.iter().map(|voice| &voice.samples[..]).collect();
        (self.sink)(&blocks)?;
        self.voices
            .iter_mut()
            .for_each(|voice| voice.samples.clear());
        Ok(())
    }
}

/// Masks a spectrum. Above the mask, the voice takes the share that it has of the mask's top quarter.
fn apply(
    mask: ArrayView1<'_, f32>,
    spectrum: &[Complex32],
    voices: usize,
    masked: &mut Vec<Complex32>,
) {
    let (band, above) = spectrum.split_at(mask.len());
    masked.clear();
    masked.extend(band.iter().zip(mask).map(|(bin, share)| bin * share));
    let top = 3 * band.len() / 4;
    let mass = |bins: &[Complex32]| {
        bins.iter()
            .map(|&bin| f64::from(magnitude(bin)))
            .sum::<f64>()
    };
    let share = match mass(&band[top..]) {
        // Subnormal shares would not sum to one.
        all @ 1e-30.. => (mass(&masked[top..]) / all) as f32,
        _ => 1.0 / voices as f32,
    };
    masked.extend(above.iter().map(|bin| bin * share));
}
