//! Numbers and ranges of bytes, from a slice or from anywhere in a file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

/// Bytes read at once.
const WINDOW: usize = 1 << 15;

pub(super) fn big(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

pub(super) fn little(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// The big-endian number of `width` bytes at `at`, if they are there.
pub(super) fn big_at(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    Some(big(bytes.get(at..)?.get(..width)?))
}

/// Takes a big-endian number off the front.
pub(super) fn take_big(bytes: &mut &[u8], width: usize) -> Option<u64> {
    bytes.split_off(..width).map(big)
}

/// The `count` bits from bit `at` on, highest first, if they are there.
pub(super) fn bits_at(bytes: &[u8], at: usize, count: usize) -> Option<u32> {
    (at..at + count).try_fold(0, |number, bit| {
        Some(number << 1 | u32::from(bytes.get(bit / 8)? >> (7 - bit % 8) & 1))
    })
}

/// A file that is read at any place, mostly forwards. No more is ever allocated than the file holds.
pub(super) struct Source {
    file: File,
    pub(super) length: u64,
    start: u64,
    window: Vec<u8>,
}

impl Source {
    pub(super) fn new(file: File) -> io::Result<Self> {
        Ok(Self {
            length: file.metadata()?.len(),
            file,
            start: 0,
            window: Vec::new(),
        })
    }

    /// `count` bytes from `at` on, or as many as there are.
    pub(super) fn get(&mut self, at: u64, count: u64) -> io::Result<&[u8]> {
        let count = count.min(self.length.saturating_sub(at));
        if count == 0 {
            return Ok(&[]);
        }
        if at < self.start || at + count > self.start + self.window.len() as u64 {
            self.window.clear();
            self.start = self.file.seek(SeekFrom::Start(at))?;
            (&self.file)
                .take(count + WINDOW as u64)
                .read_to_end(&mut self.window)?;
        }
        let rest = &self.window[(at - self.start) as usize..];
        Ok(&rest[..rest.len().min(count as usize)])
    }

    /// The first place from `at` on where `width` bytes pass a test.
    pub(super) fn find(
        &mut self,
        mut at: u64,
        width: usize,
        test: impl Fn(&[u8]) -> bool,
    ) -> io::Result<Option<u64>> {
        loop {
            let bytes = self.get(at, 4096)?;
            match bytes.windows(width).position(&test) {
                Some(offset) => return Ok(Some(at + offset as u64)),
                None if bytes.len() < 4096 => return Ok(None),
                None => at += (bytes.len() + 1 - width) as u64,
            }
        }
    }

    pub(super) fn into_file(self) -> File {
        self.file
    }
}
