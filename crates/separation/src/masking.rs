//! Analysis, masking and resynthesis, one block of frames at a time.

use std::collections::VecDeque;

use ndarray::{Array2, Array3, ArrayView2};
use polypitch_core::checks::require;
use polypitch_core::{Audio, AudioSource, Error as CoreError, Monitor, parallel};
use polypitch_spectral::{Complex32, InverseStft};

use crate::Error;
use crate::analysis::{Framing, Spectra, for_each_frame};
use crate::sharing::share_out;
use crate::stereo::Places;

/// The seconds that are resynthesised at once: 960 frames of speech.
const BLOCK: f64 = 15.36;
/// Blocks whose masks are made side by side. Each is shared among the threads too, but not in
/// every step.
const AT_ONCE: usize = 2;
/// Frames on each side of a block that inform its masks.
const CONTEXT: usize = 48;
/// Frames that go to the sink at once.
const PIECE: usize = 64;

/// Takes the next samples of every voice.
pub(crate) type Sink<'a> = dyn FnMut(&[&[f32]]) -> Result<(), CoreError> + 'a;

/// The masks of a block, each as voices by frames by bins.
pub(crate) struct Masks {
    /// They sum to one over the voices.
    pub(crate) shares: Array3<f32>,
    /// The part of its share that a voice keeps, if the rest goes to a residual.
    pub(crate) kept: Option<Array3<f32>>,
}

impl From<Array3<f32>> for Masks {
    fn from(shares: Array3<f32>) -> Self {
        Self { shares, kept: None }
    }
}

/// A way to share out the bins of a mixture.
pub(crate) trait Masker: Sync {
    fn voices(&self) -> usize;

    fn framing(&self) -> Framing;

    /// How many of the lowest bins the masks cover, of those that a recording has.
    fn bins(&self, available: usize) -> usize;

    /// Whether its masks say what each voice keeps.
    fn has_residual(&self) -> bool {
        false
    }

    /// Whether the voices' places in a stereo recording may correct its masks.
    fn uses_places(&self) -> bool {
        false
    }

    /// The masks for the spectra from frame `first` on.
    fn masks(&self, first: usize, spectra: ArrayView2<'_, Complex32>) -> Result<Masks, Error>;
}

/// Separates a source, and hands each voice's mono samples to `sink` in order.
pub(crate) fn separate_into(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    run(masker, source, false, monitor, sink)
}

/// Separates a source, and hands each voice's interleaved channels to `sink` in order.
pub(crate) fn separate_channels_into(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let channels = source.mixed_channels();
    run(masker, source, true, monitor, &mut |lanes| {
        let interleaved = |lanes: &[&[f32]]| -> Vec<f32> {
            let frame = |at: usize| lanes.iter().map(move |lane| lane[at]);
            (0..lanes[0].len()).flat_map(frame).collect()
        };
        let voices: Vec<_> = lanes.chunks(channels).map(interleaved).collect();
        sink(&voices.iter().map(Vec::as_slice).collect::<Vec<_>>())
    })
}

/// Separates a source into memory.
pub(crate) fn separate(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
) -> Result<Vec<Audio>, Error> {
    collect(masker, source, false, monitor)
}

/// Separates a source into memory, as voices by channels.
pub(crate) fn separate_channels(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    monitor: &Monitor,
) -> Result<Vec<Vec<Audio>>, Error> {
    let channels = source.mixed_channels();
    let mut lanes = collect(masker, source, true, monitor)?.into_iter();
    let voices = 0..lanes.len() / channels;
    Ok((voices.map(|_| lanes.by_ref().take(channels).collect())).collect())
}

fn collect(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    keep_channels: bool,
    monitor: &Monitor,
) -> Result<Vec<Audio>, Error> {
    let mut lanes = Vec::<Vec<f32>>::new();
    run(masker, source, keep_channels, monitor, &mut |blocks| {
        lanes.resize(blocks.len(), Vec::new());
        (lanes.iter_mut().zip(blocks)).for_each(|(lane, block)| lane.extend_from_slice(block));
        Ok(())
    })?;
    let audio = |samples| Ok(Audio::new(samples, source.sample_rate())?);
    lanes.into_iter().map(audio).collect()
}

/// Hands `sink` the next samples of every lane: each channel of each voice, and then of the residual.
fn run(
    masker: &dyn Masker,
    source: &mut dyn AudioSource,
    keep_channels: bool,
    monitor: &Monitor,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let (framing, rate) = (masker.framing(), source.sample_rate());
    let (stft, grid) = (framing.stft(rate)?, framing.grid()?);
    let total = source
        .len_hint()
        .map(|len| grid.frame_count(len, rate) as u64);
    let channels = source.mixed_channels();
    require(channels > 0, "the number of channels", "at least 1", 0)?;
    let keep_channels = keep_channels && channels > 1;
    let is_stereo = channels == 2 && masker.uses_places() && masker.voices() > 1;
    let outputs = masker.voices() + usize::from(masker.has_residual());
    let lane = Lane {
        inverse: InverseStft::new(&stft, grid, rate)?,
        samples: Vec::new(),
    };
    let mut blocks = Blocks {
        masker,
        bins: masker.bins(stft.bins()),
        block: grid.nearest(BLOCK),
        keep_channels,
        is_stereo,
        spectra: VecDeque::new(),
        first: 0,
        done: 0,
        offsets: Vec::new(),
        lanes: vec![lane; outputs * if keep_channels { channels } else { 1 }],
        sink,
    };
    monitor.report("separating", 0, total)?;
    let waiting = AT_ONCE.min(parallel::threads()) * blocks.block + blocks.block / 2;
    let heard = if keep_channels || is_stereo {
        channels
    } else {
        0
    };
    let len = for_each_frame(source, framing, heard, |spectra, offsets| {
        offsets.clone_into(&mut blocks.offsets);
        blocks.spectra.push_back(spectra);
        if blocks.end() == blocks.done + waiting {
            blocks.resynthesise(false)?;
            monitor.report("separating", blocks.done as u64, total)?;
        }
        Ok(())
    })?;
    blocks.resynthesise(true)?;
    for Lane { inverse, samples } in &mut blocks.lanes {
        inverse.finish(len, |rest| samples.extend_from_slice(rest))?;
    }
    blocks.hand_over()?;
    Ok(monitor.report("separating", blocks.done as u64, total)?)
}

/// One channel of one voice.
#[derive(Clone)]
struct Lane {
    inverse: InverseStft,
    samples: Vec<f32>,
}

struct Blocks<'a, 's> {
    masker: &'a dyn Masker,
    bins: usize,
    /// The frames in a block.
    block: usize,
    keep_channels: bool,
    is_stereo: bool,
    /// The spectra from frame `first` on.
    spectra: VecDeque<Spectra>,
    first: usize,
    /// The number of frames resynthesised.
    done: usize,
    /// The constant offset of the mixdown, and of each channel.
    offsets: Vec<f32>,
    lanes: Vec<Lane>,
    sink: &'a mut Sink<'s>,
}

impl Blocks<'_, '_> {
    fn end(&self) -> usize {
        self.first + self.spectra.len()
    }

    /// Resynthesises every block that half a block follows, which leaves the last one long enough to
    /// judge its level.
    fn resynthesise(&mut self, to_the_end: bool) -> Result<(), Error> {
        let whole = (self.end() - self.done).saturating_sub(self.block / 2) / self.block;
        let mut edges: Vec<usize> = (0..=whole).map(|k| self.done + k * self.block).collect();
        edges.extend(to_the_end.then_some(self.end()));
        let (masker, bins, first, is_stereo) = (self.masker, self.bins, self.first, self.is_stereo);
        let held = &*self.spectra.make_contiguous();
        let masks = parallel::map(edges.len() - 1, |block| {
            let start = edges[block].saturating_sub(CONTEXT);
            let seen = &held[start - first..held.len().min(edges[block + 1] + CONTEXT - first)];
            let mixdown =
                Array2::from_shape_fn((seen.len(), bins), |(frame, bin)| seen[frame][0][bin]);
            let masks = masker.masks(start, mixdown.view())?;
            let places = is_stereo.then(|| Places::learn(seen, &masks.shares, masker.framing()));
            Ok((masks, places.flatten()))
        });
        (masks.into_iter().zip(&edges[1..])).try_for_each(|(masks, &end): (Result<_, Error>, _)| {
            let (masks, places) = masks?;
            self.mask_to(end, &masks, places.as_ref())
        })
    }

    /// Resynthesises the frames before `end`, with masks that start at the first spectrum held.
    fn mask_to(&mut self, end: usize, masks: &Masks, places: Option<&Places>) -> Result<(), Error> {
        while self.done < end {
            let (start, count) = (self.done - self.first, PIECE.min(end - self.done));
            let (spectra, keep_channels) = (&self.spectra, self.keep_channels);
            let frames = parallel::map(count, |k| {
                share_out(
                    &spectra[start + k],
                    keep_channels,
                    (masks, start + k),
                    places,
                )
            });
            parallel::for_each_mut(&mut self.lanes, |index, Lane { inverse, samples }| {
                for lanes in &frames {
                    inverse.push(&lanes[index], |block| samples.extend_from_slice(block));
                }
            });
            self.done += count;
            self.hand_over()?;
        }
        let keep_from = end.saturating_sub(CONTEXT).max(self.first);
        self.spectra.drain(..keep_from - self.first);
        self.first = keep_from;
        Ok(())
    }

    /// Gives the offset to the residual, or else an equal part to each voice, and empties them into the sink.
    fn hand_over(&mut self) -> Result<(), CoreError> {
        let offsets = if self.keep_channels {
            &self.offsets[1..]
        } else {
            &self.offsets[..1]
        };
        let takers = if self.masker.has_residual() {
            1
        } else {
            self.masker.voices()
        };
        for lanes in self.lanes.rchunks_mut(offsets.len()).take(takers) {
            for (Lane { samples, .. }, offset) in lanes.iter_mut().zip(offsets) {
                samples
                    .iter_mut()
                    .for_each(|sample| *sample += offset / takers as f32);
            }
        }
        let blocks: Vec<_> = self.lanes.iter().map(|lane| &lane.samples[..]).collect();
        (self.sink)(&blocks)?;
        self.lanes.iter_mut().for_each(|lane| lane.samples.clear());
        Ok(())
    }
}
