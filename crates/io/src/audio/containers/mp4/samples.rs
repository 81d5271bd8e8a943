//! Where a track's samples are: by the tables of the index, and by those of each fragment. In MP4 a
//! sample is a packet, or for uncompressed sound one value for each channel.

use std::collections::{HashMap, VecDeque};

use super::boxes::{child, children};
use crate::audio::bytes::{big, big_at, take_big};

/// Samples of one size and length that follow one another.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub(super) offset: u64,
    /// In ticks, as is the length.
    pub(super) time: u64,
    pub(super) count: u64,
    pub(super) size: u64,
    pub(super) length: u64,
}

impl Run {
    /// Takes up to `count` samples off the front.
    pub(super) fn take(&mut self, count: u64) -> Self {
        let taken = Self {
            count: count.min(self.count),
            ..*self
        };
        self.offset = self.offset.saturating_add(taken.count * self.size);
        self.time = self.time.saturating_add(taken.count * self.length);
        self.count -= taken.count;
        taken
    }
}

/// The rows of a table box, as `N` numbers of `width` bytes each.
fn rows<const N: usize>(table: Option<&[u8]>, start: usize, width: usize) -> Vec<[u64; N]> {
    let count = table.and_then(|table| big_at(table, start, 4)).unwrap_or(0);
    let rows = table
        .and_then(|table| table.get(start + 4..))
        .unwrap_or_default()
        .chunks_exact(N * width);
    rows.take(count as usize)
        .map(|row| std::array::from_fn(|index| big(&row[index * width..][..width])))
        .collect()
}

/// The sample tables of the index, and how far they have been read.
pub(super) struct Tables {
    offsets: Vec<[u64; 1]>,
    /// The chunk, from 1, from which on each has so many samples.
    chunks: VecDeque<[u64; 3]>,
    sizes: std::vec::IntoIter<[u64; 1]>,
    /// The size of every sample, or 0.
    size: u64,
    /// So many samples have this length.
    lengths: VecDeque<[u64; 2]>,
    /// For sound in blocks whose samples are counted one by one, the bytes and the samples of a block.
    block: Option<(u64, u64)>,
    chunk: usize,
    rest: Run,
}

impl Tables {
    pub(super) fn new(stbl: &[u8], block: Option<(u64, u64)>) -> Self {
        let stsz = child(stbl, b"stsz");
        let size = stsz.and_then(|stsz| big_at(stsz, 4, 4)).unwrap_or(0);
        let sizes = match child(stbl, b"stz2") {
            Some(short @ [_, _, _, _, _, _, _, bits @ (8 | 16), ..]) => {
                rows(Some(short), 8, usize::from(bits / 8))
            }
            _ => rows(stsz, 8, 4),
        };
        let lengths: VecDeque<[u64; 2]> = rows(child(stbl, b"stts"), 4, 4).into();
        let is_counted = size == 1 || size > 0 && lengths.iter().all(|[_, length]| *length == 1);
        Self {
            offsets: child(stbl, b"co64").map_or_else(
                || rows(child(stbl, b"stco"), 4, 4),
                |long| rows(Some(long), 4, 8),
            ),
            chunks: rows(child(stbl, b"stsc"), 4, 4).into(),
            sizes: sizes.into_iter(),
            size,
            lengths,
            block: block.filter(|_| is_counted),
            chunk: 0,
            rest: Run::default(),
        }
    }

    /// The ticks of all the samples.
    pub(super) fn duration(&self) -> f64 {
        self.lengths
            .iter()
            .map(|&[count, length]| count as f64 * length as f64)
            .sum()
    }

    /// The ticks of the first sample, before any is read.
    pub(super) fn first_length(&self) -> u64 {
        self.lengths.front().map_or(0, |row| row[1])
    }

    /// The tick after the samples so far.
    pub(super) fn time(&self) -> u64 {
        self.rest.time
    }

    pub(super) fn next(&mut self) -> Option<Run> {
        while self.rest.count == 0 {
            [self.rest.offset] = *self.offsets.get(self.chunk)?;
            self.chunk += 1;
            while self
                .chunks
                .get(1)
                .is_some_and(|next| next[0] <= self.chunk as u64)
            {
                self.chunks.pop_front();
            }
            self.rest.count = self.chunks.front()?[1];
        }
        if let Some((size, samples)) = self.block {
            let length = self.lengths.front().map_or(1, |row| row[1].min(1 << 12));
            self.rest = Run {
                count: self.rest.count.div_ceil(samples),
                size,
                length: samples * length,
                ..self.rest
            };
            return Some(self.rest.take(u64::MAX));
        }
        while self.lengths.len() > 1 && self.lengths[0][0] == 0 {
            self.lengths.pop_front();
        }
        let [left, length] = self.lengths.front_mut()?;
        let (size, most) = if self.size == 0 {
            (self.sizes.next()?[0], 1)
        } else {
            // Samples that the table of lengths leaves out have its last length.
            (self.size, if *left == 0 { u64::MAX } else { *left })
        };
        (self.rest.size, self.rest.length) = (size, *length);
        let run = self.rest.take(most);
        *left = left.saturating_sub(run.count);
        Some(run)
    }
}

/// The length and the size that the samples of each track have in a fragment, unless it says otherwise.
pub(super) fn defaults(moov: &[u8]) -> HashMap<u64, (u64, u64)> {
    let entry = |trex| {
        Some((
            big_at(trex, 4, 4)?,
            (big_at(trex, 12, 4)?, big_at(trex, 16, 4)?),
        ))
    };
    children(child(moov, b"mvex").unwrap_or_default(), b"trex")
        .filter_map(entry)
        .collect()
}

/// The runs of a track in the `moof` box at byte `start`. They go on from tick `time`, and move it.
pub(super) fn fragment(
    moof: &[u8],
    start: u64,
    track: u64,
    defaults: &HashMap<u64, (u64, u64)>,
    time: &mut u64,
) -> Option<VecDeque<Run>> {
    let (mut runs, mut next) = (
        VecDeque::new(),
        Run {
            offset: start,
            ..Run::default()
        },
    );
    for traf in children(moof, b"traf") {
        let mut head = child(traf, b"tfhd")?;
        let (flags, id) = (take_big(&mut head, 4)?, take_big(&mut head, 4)?);
        let mut optional = |flag: u64, width| {
            if flags & flag == 0 {
                None
            } else {
                take_big(&mut head, width)
            }
        };
        let base = optional(0x1, 8).unwrap_or(if flags & 0x2_0000 == 0 {
            next.offset
        } else {
            start
        });
        let (usual, _description) = (
            defaults.get(&id).copied().unwrap_or_default(),
            optional(0x2, 4),
        );
        let (length, size) = (
            optional(0x8, 4).unwrap_or(usual.0),
            optional(0x10, 4).unwrap_or(usual.1),
        );
        let stated = child(traf, b"tfdt")
            .and_then(|tfdt| big_at(tfdt, 4, if *tfdt.first()? == 1 { 8 } else { 4 }));
        (next.offset, next.time) = (base, stated.unwrap_or(*time));
        for mut trun in children(traf, b"trun") {
            let (flags, count) = (take_big(&mut trun, 4)?, take_big(&mut trun, 4)?);
            let mut field = |flag: u64, usual: u64| {
                if flags & flag == 0 {
                    Some(usual)
                } else {
                    take_big(&mut trun, 4)
                }
            };
            let offset = field(0x1, 0)? as i32;
            if flags & 0x1 != 0 {
                next.offset = base.checked_add_signed(offset.into())?;
            }
            field(0x4, 0)?;
            let (rows, each) = if flags & 0xF00 == 0 {
                (1, count)
            } else {
                (count, 1)
            };
            for _ in 0..rows {
                (next.length, next.size, next.count) =
                    (field(0x100, length)?, field(0x200, size)?, each);
                field(0x400, 0).and(field(0x800, 0))?;
                runs.extend(Some(next.take(each)).filter(|_| id == track));
            }
        }
        if id == track {
            *time = next.time;
        }
    }
    Some(runs)
}
