//! From a container's packets to the recording: every sample at its time, at one rate, in one set of channels.

use std::collections::VecDeque;
use std::ops::Range;

use polypitch_spectral::Resampler;

use super::codecs::PacketDecoder;
use super::containers::{Block, Demuxer, Event, Stream, Time};
use super::{Decoder, Layout, Warning, with_channels};
use crate::Error;
use crate::limits::MAX_GAP_SECONDS;

/// Seconds by which a stated time may be off before it counts as a pause. Recorders stamp their
/// packets by a clock that wavers.
const JITTER: f64 = 0.05;
/// Seconds that a stated time may be rounded by.
const ROUNDING: f64 = 0.001;
/// The blocks that are looked at before a decoder is chosen.
const PREVIEW: usize = 12;
/// The most samples of silence that are handed out at once.
const BATCH: u64 = 1 << 14;

/// The most samples of a block in all its channels. A full Ogg page of Opus in eight channels has fewer.
const MAX_BLOCK: usize = 1 << 24;

type Planes = Vec<Vec<f32>>;

enum Piece {
    Sound(Planes),
    Silence(u64),
    /// What follows has this rate.
    Rate(u32),
}

/// One stream of the file.
struct Link {
    decoder: PacketDecoder,
    /// Samples of silence, and then a range of the decoded ones.
    edits: VecDeque<(u64, Range<u64>)>,
    /// The samples so far, with those of gaps.
    position: u64,
    /// What is added to a stated time, in samples, to give a position. `None` before the first block.
    shift: Option<f64>,
}

pub(super) struct Timeline {
    demuxer: Box<dyn Demuxer>,
    /// Events that were read ahead.
    events: VecDeque<Event>,
    link: Link,
    layout: Layout,
    band_limit: Option<f32>,
    pieces: VecDeque<Piece>,
    /// One for each channel, while the rate is not the recording's.
    resamplers: Vec<Resampler>,
    /// Samples handed out.
    length: u64,
    /// Seconds of silence put in, and those of them that stand for damage.
    gaps: f64,
    lost: f64,
    has_sound: bool,
    is_resampled: bool,
    /// Whether the file was cut short, once its end is reached.
    truncated: Option<bool>,
}

impl Timeline {
    pub(super) fn new(mut demuxer: Box<dyn Demuxer>) -> Result<Self, Error> {
        let Event::Stream(stream) = demuxer.next()? else {
            return Err(Error::damaged_audio("it ends inside its header"));
        };
        let mut events = VecDeque::new();
        let link = Link::new(&stream, &mut *demuxer, &mut events)?;
        let PacketDecoder {
            rate,
            full_rate,
            channels,
            ..
        } = link.decoder;
        let length = stream
            .seconds
            .map(|seconds| (seconds * f64::from(full_rate)).round() as u64);
        let mut timeline = Self {
            demuxer,
            events,
            link,
            layout: Layout {
                sample_rate: full_rate,
                channels,
                length: length.filter(|&length| length > 0),
            },
            band_limit: (rate < full_rate).then_some(rate as f32 / 2.0),
            pieces: VecDeque::new(),
            resamplers: Vec::new(),
            length: 0,
            gaps: 0.0,
            lost: 0.0,
            has_sound: false,
            is_resampled: false,
            truncated: None,
        };
        timeline.begin()?;
        Ok(timeline)
    }

    fn begin(&mut self) -> Result<(), Error> {
        let Link { decoder, edits, .. } = &self.link;
        let (rate, lead) = (decoder.rate, decoder.lead);
        self.is_resampled |= decoder.full_rate != self.layout.sample_rate;
        let pauses = edits.iter().map(|edit| edit.0 as f64).sum();
        self.count_gap(pauses, false)?;
        self.pieces.push_back(Piece::Rate(rate));
        self.place(lead, None);
        Ok(())
    }

    fn count_gap(&mut self, samples: f64, is_damage: bool) -> Result<(), Error> {
        let seconds = samples / f64::from(self.link.decoder.rate);
        self.gaps += seconds;
        self.lost += if is_damage { seconds } else { 0.0 };
        if self.gaps > MAX_GAP_SECONDS {
            return Err(Error::damaged_audio(format!(
                "its times leave gaps of more than the limit of {MAX_GAP_SECONDS} s"
            )));
        }
        Ok(())
    }

    fn add(&mut self, mut block: Block) -> Result<(), Error> {
        let link = &mut self.link;
        if link.edits.is_empty() {
            return Ok(());
        } else if block.after_damage {
            link.decoder.reset();
        }
        let (mut planes, mut damaged) = (vec![Vec::new(); link.decoder.channels], 0);
        for packet in &mut block.packets {
            if link.decoder.decode(packet, &mut planes) {
                self.has_sound = true;
            } else {
                planes
                    .iter_mut()
                    .for_each(|plane| plane.resize(plane.len() + link.decoder.usual, 0.0));
                damaged += link.decoder.usual.max(1);
            }
            if planes.len() * planes[0].len() > MAX_BLOCK {
                return Err(Error::damaged_audio(format!(
                    "one block holds more than the limit of {MAX_BLOCK} samples"
                )));
            }
        }
        let (gap, kept) = link.locate(&block, planes[0].len());
        self.count_gap(damaged as f64, true)?;
        self.count_gap(gap as f64, block.after_damage || damaged > 0)?;
        self.place(gap, None);
        for plane in &mut planes {
            plane.truncate(kept.end);
            plane.drain(..kept.start);
        }
        self.place(kept.len() as u64, Some(planes));
        Ok(())
    }

    /// Queues what the edits keep of the next `count` samples, which are silent if there are no planes.
    fn place(&mut self, count: u64, mut planes: Option<Planes>) {
        let (start, end) = (self.link.position, self.link.position + count);
        self.link.position = end;
        while let Some((pause, range)) = self
            .link
            .edits
            .front_mut()
            .filter(|edit| edit.1.start < end)
        {
            self.pieces
                .extend((*pause > 0).then(|| Piece::Silence(std::mem::take(pause))));
            let (from, to) = (
                range.start.max(start) - start,
                range.end.clamp(start, end) - start,
            );
            self.pieces.extend(match &mut planes {
                _ if from >= to => None,
                None => Some(Piece::Silence(to - from)),
                Some(planes) if to - from == count => Some(Piece::Sound(std::mem::take(planes))),
                Some(planes) => Some(Piece::Sound(
                    planes
                        .iter()
                        .map(|plane| plane[from as usize..to as usize].into())
                        .collect(),
                )),
            });
            if range.end > end {
                break;
            }
            self.link.edits.pop_front();
            // Edits may overlap by their rounding, and no sample is played twice.
            if let Some((_, next)) = self.link.edits.front_mut() {
                next.start = next.start.max(start + to);
            }
        }
    }

    /// Reads the next event; `false` after the last.
    fn advance(&mut self) -> Result<bool, Error> {
        if self.truncated.is_some() {
            return Ok(false);
        }
        match self
            .events
            .pop_front()
            .map_or_else(|| self.demuxer.next(), Ok)?
        {
            Event::Block(block) => self.add(block)?,
            Event::Stream(stream) => {
                self.link = Link::new(&stream, &mut *self.demuxer, &mut self.events)?;
                self.begin()?;
            }
            Event::End { .. } if self.lost > 0.0 && !self.has_sound => {
                return Err(Error::damaged_audio("no part of it can be decoded"));
            }
            Event::End { truncated } => {
                self.truncated = Some(truncated);
                self.pieces.push_back(Piece::Rate(self.layout.sample_rate));
            }
        }
        Ok(true)
    }

    fn hand_out(&mut self, piece: Piece, planes: &mut [Vec<f32>]) -> Result<(), Error> {
        let own = match piece {
            Piece::Sound(own) => with_channels(own, planes.len()),
            Piece::Silence(count) => {
                if count > BATCH {
                    self.pieces.push_front(Piece::Silence(count - BATCH));
                }
                vec![vec![0.0; count.min(BATCH) as usize]; planes.len()]
            }
            Piece::Rate(rate) => {
                for (mut resampler, plane) in self.resamplers.drain(..).zip(planes.iter_mut()) {
                    resampler.finish(|samples| plane.extend_from_slice(samples));
                }
                for _ in planes.iter().filter(|_| rate != self.layout.sample_rate) {
                    self.resamplers.push(
                        Resampler::new(rate, self.layout.sample_rate)
                            .map_err(Error::damaged_audio)?,
                    );
                }
                return Ok(());
            }
        };
        for (channel, (plane, samples)) in planes.iter_mut().zip(own).enumerate() {
            match self.resamplers.get_mut(channel) {
                Some(resampler) => {
                    resampler.push(&samples, |samples| plane.extend_from_slice(samples))
                }
                None => plane.extend(samples),
            }
        }
        Ok(())
    }
}

impl Link {
    fn new(
        stream: &Stream,
        demuxer: &mut dyn Demuxer,
        events: &mut VecDeque<Event>,
    ) -> Result<Self, Error> {
        while events.len() < PREVIEW && events.iter().all(|event| matches!(event, Event::Block(_)))
        {
            events.push_back(demuxer.next()?);
        }
        let blocks = events.iter().map_while(|event| match event {
            Event::Block(block) => Some(&block.packets),
            _ => None,
        });
        let first: Vec<_> = blocks.flatten().map(Vec::as_slice).take(PREVIEW).collect();
        let decoder = PacketDecoder::new(&stream.format, &first)?;
        let samples = |seconds: f64| (seconds * f64::from(decoder.rate)).round() as u64;
        let edits = stream.edits.iter().map(|edit| {
            let start = samples(edit.start);
            (
                samples(edit.pause),
                start..start.saturating_add(edit.length.map_or(u64::MAX, samples)),
            )
        });
        Ok(Self {
            edits: edits.collect(),
            decoder,
            position: 0,
            shift: None,
        })
    }

    /// The samples of silence before a block of `count` samples, and which of those are not padding.
    fn locate(&mut self, block: &Block, count: usize) -> (u64, Range<usize>) {
        let (rate, length) = (f64::from(self.decoder.rate), count as f64);
        let (is_first, position) = (
            self.shift.is_none(),
            (self.position - self.decoder.lead) as f64,
        );
        let shift = self.shift.get_or_insert(0.0);
        let late = match block.time {
            Time::Next => 0.0,
            Time::Start(start) => start * rate + *shift - position,
            Time::End(end) | Time::LastEnd(end) => end * rate - length + *shift - position,
        };
        let late = if late.is_finite() { late.round() } else { 0.0 };
        let mut kept = 0..count.saturating_sub((block.padding * rate).round() as usize);
        let slack = rate
            * if is_first || block.after_damage {
                ROUNDING
            } else {
                JITTER
            };
        match block.time {
            // Some programs leave the last time at 0, which must not cost a second of sound.
            Time::LastEnd(_) if late < 0.0 && -late < length => kept.end = (length + late) as usize,
            Time::End(_) if is_first && late < 0.0 && -late < length => {
                kept.start = (-late as usize).min(kept.end)
            }
            // A stream that was cut from another keeps that one's times.
            Time::End(_) | Time::LastEnd(_) if is_first && !block.after_damage => *shift -= late,
            _ if late > slack => return (late as u64, kept),
            // Where the times go back, no sound is dropped.
            _ if late < -rate * JITTER => *shift -= late,
            _ => {}
        }
        (0, kept)
    }
}

impl Decoder for Timeline {
    fn layout(&self) -> Layout {
        self.layout
    }

    fn band_limit(&self) -> Option<f32> {
        self.band_limit
    }

    fn decode(&mut self, planes: &mut [Vec<f32>]) -> Result<bool, Error> {
        let Some(piece) = self.pieces.pop_front() else {
            return self.advance();
        };
        let before = planes[0].len();
        self.hand_out(piece, planes)?;
        self.length += (planes[0].len() - before) as u64;
        Ok(true)
    }

    fn warnings(&self) -> Vec<Warning> {
        let warnings = [
            (self.lost > 0.0, Warning::Damaged { seconds: self.lost }),
            (
                self.truncated == Some(true),
                Warning::Truncated {
                    seconds: self.layout.seconds(self.length),
                },
            ),
            (
                self.is_resampled,
                Warning::Resampled {
                    sample_rate: self.layout.sample_rate,
                },
            ),
        ];
        warnings
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, warning)| warning)
            .collect()
    }
}
