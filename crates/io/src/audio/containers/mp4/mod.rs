//! MP4, M4A, 3GP and QuickTime (ISO/IEC 14496-12), whole or in fragments. Only sound tracks are
//! looked at, so the codec of a video does not matter.

mod boxes;
mod description;
mod edits;
mod samples;

use std::collections::{HashMap, VecDeque};
use std::io;

use super::{Block, Demuxer, Event, LATEST_START, MAX_INDEX, MAX_PACKET, Stream, Time, choose};
use crate::Error;
use crate::audio::bytes::{Source, big_at};
use crate::audio::codecs::Codec;
use boxes::{after_dates, child, children};
use samples::{Run, Tables};

/// About so many bytes of sound in blocks are decoded at once.
const BATCH: u64 = 1 << 16;

struct Track {
    id: u64,
    /// Ticks a second.
    scale: f64,
    tables: Tables,
    in_blocks: bool,
}

pub(super) struct Mp4 {
    source: Source,
    stream: Option<Stream>,
    track: Track,
    defaults: HashMap<u64, (u64, u64)>,
    runs: VecDeque<Run>,
    /// Where the search for the next fragment goes on.
    at: u64,
    /// The tick of the first sample, and that after the latest fragment.
    origin: Option<u64>,
    time: u64,
    damaged: bool,
}

impl Mp4 {
    pub(super) fn new(mut source: Source, mut at: u64) -> Result<Self, Error> {
        let (_, moov) = next_box(&mut source, &mut at, b"moov")?
            .ok_or_else(|| Error::damaged_audio("the MP4 file is truncated before its index"))?;
        if child(&moov, b"cmov").is_some() {
            return Err(Error::unsupported(
                "a QuickTime file with a compressed index",
            ));
        }
        let is_sound = |trak: &&[u8]| {
            let handler = child(trak, b"mdia").and_then(|mdia| child(mdia, b"hdlr"));
            handler.and_then(|handler| handler.get(8..12)) == Some(b"soun")
        };
        let is_enabled = |trak| {
            child(trak, b"tkhd")
                .and_then(|tkhd| big_at(tkhd, 3, 1))
                .is_some_and(|flags| flags & 1 == 1)
        };
        let sounds = children(&moov, b"trak").filter(is_sound).take(64);
        let (track, stream) = choose(
            sounds
                .map(|trak| (is_enabled(trak), track(&moov, trak)))
                .collect(),
        )?;
        Ok(Self {
            source,
            stream: Some(stream),
            track,
            defaults: samples::defaults(&moov),
            runs: VecDeque::new(),
            at,
            origin: None,
            time: 0,
            damaged: false,
        })
    }

    /// Finds more runs; `false` at the end.
    fn refill(&mut self) -> io::Result<bool> {
        if let Some(run) = self.track.tables.next() {
            self.runs.push_back(run);
            self.time = self.track.tables.time();
            return Ok(true);
        }
        while !self.defaults.is_empty() {
            let before = self.at;
            if let Some((start, moof)) = next_box(&mut self.source, &mut self.at, b"moof")? {
                let runs =
                    samples::fragment(&moof, start, self.track.id, &self.defaults, &mut self.time);
                self.damaged |= runs.is_none();
                self.runs = runs.unwrap_or_default();
                return Ok(true);
            } else if self.at == self.source.length {
                break;
            }
            // The boxes do not lead to the end, so the next fragment is looked for by its name.
            self.damaged = true;
            let Some(name) = self.source.find(before + 5, 4, |bytes| bytes == b"moof")? else {
                break;
            };
            self.at = name - 4;
        }
        Ok(false)
    }
}

impl Demuxer for Mp4 {
    fn next(&mut self) -> Result<Event, Error> {
        if let Some(stream) = self.stream.take() {
            return Ok(Event::Stream(stream));
        }
        loop {
            let Some(run) = self.runs.front_mut() else {
                if self.refill()? {
                    continue;
                }
                return Ok(Event::End {
                    truncated: self.damaged,
                });
            };
            let is_usable = (1..=MAX_PACKET).contains(&run.size)
                && run.offset.saturating_add(run.size) <= self.source.length;
            if run.count == 0 || !is_usable {
                self.damaged |= run.count > 0 && run.size > 0;
                self.runs.pop_front();
                continue;
            }
            let room = BATCH.min(self.source.length - run.offset);
            let part = run.take(if self.track.in_blocks {
                (room / run.size).max(1)
            } else {
                1
            });
            let is_late = part.time as f64 > LATEST_START * self.track.scale && !self.damaged;
            let origin = *self
                .origin
                .get_or_insert(if is_late { part.time } else { 0 });
            let time = Time::Start(part.time.saturating_sub(origin) as f64 / self.track.scale);
            let block = Block::of(self.source.get(part.offset, part.count * part.size)?, time);
            return Ok(Event::Block(Block {
                after_damage: std::mem::take(&mut self.damaged),
                ..block
            }));
        }
    }
}

fn track(moov: &[u8], trak: &[u8]) -> Result<(Track, Stream), Error> {
    let parts = || {
        let (id, mdia) = (after_dates(child(trak, b"tkhd")?)?, child(trak, b"mdia")?);
        let scale = after_dates(child(mdia, b"mdhd")?).filter(|&scale| scale > 0)?;
        let stbl = child(child(mdia, b"minf")?, b"stbl")?;
        Some((id, scale, stbl, child(stbl, b"stsd")?))
    };
    let (id, scale, stbl, stsd) =
        parts().ok_or_else(|| Error::damaged_audio("the index of its sound track is not whole"))?;
    let format = description::format(stsd, scale)?;
    let (tables, scale) = (Tables::new(stbl, format.block()), scale as f64);
    let total = child(moov, b"mvex")
        .is_none()
        .then(|| tables.duration() / scale);
    let mut edits = edits::edits(moov, trak, scale, total, format.delay())?;
    if let Codec::Vorbis(_) = format.codec {
        // Its first packet has a length in the tables, but gives no samples.
        let unheard = tables.first_length() as f64 / scale;
        edits
            .iter_mut()
            .for_each(|edit| edit.start = (edit.start - unheard).max(0.0));
    }
    let seconds = edits
        .iter()
        .map(|edit| Some(edit.pause + edit.length.or(total.map(|total| total - edit.start))?))
        .sum();
    let track = Track {
        id,
        scale,
        tables,
        in_blocks: format.block().is_some(),
    };
    Ok((
        track,
        Stream {
            format,
            edits,
            seconds,
        },
    ))
}

/// The place and the content of the next top-level box of a name. `at` moves past it, or to where the boxes end.
fn next_box(
    source: &mut Source,
    at: &mut u64,
    name: &[u8; 4],
) -> io::Result<Option<(u64, Vec<u8>)>> {
    loop {
        let (start, room) = (*at, source.length.saturating_sub(*at));
        let bytes = source.get(start, 16)?;
        let is_named = bytes.get(4..8).is_some_and(|own| own != [0; 4]);
        let Some((head, size)) =
            boxes::sizes(bytes, room).filter(|&(_, size)| is_named && size <= room)
        else {
            return Ok(None);
        };
        *at += size;
        if &bytes[4..8] == name && size <= MAX_INDEX {
            return Ok(Some((start, source.get(start + head, size - head)?.into())));
        }
    }
}
