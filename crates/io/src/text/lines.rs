//! From bytes in any Unicode encoding to lines.

use std::io::{BufReader, Read};

use crate::Error;
use crate::limits::MAX_LINE_LENGTH;

/// A line that is neither blank nor a comment.
pub(super) struct Line {
    /// Counted from 1.
    pub(super) number: usize,
    pub(super) text: String,
}

/// Reads lines that end in LF, CRLF or CR. Only numbers matter, and they are the same in every code
/// page, so bytes that are not UTF-8 are replaced and not refused.
pub(super) fn read_lines(mut reader: impl Read) -> Result<Vec<Line>, Error> {
    let mut start = Vec::new();
    (&mut reader).take(4).read_to_end(&mut start)?;
    let (width, big_endian) = match start[..] {
        [0xFF, 0xFE, 0, 0] | [1..=0x7F, 0, 0, 0] => (4, false),
        [0, 0, 0xFE, 0xFF] | [0, 0, 0, 1..=0x7F] => (4, true),
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => (2, false),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => (2, true),
        _ => (1, false),
    };
    let mut lines = Vec::new();
    let (mut utf8, mut number, mut length) = (Vec::new(), 1, 0);
    let (mut unit, mut filled, mut previous) = (0u32, 0, 0);
    for byte in BufReader::new(start.chain(reader)).bytes() {
        let place = if big_endian {
            width - 1 - filled
        } else {
            filled
        };
        unit |= u32::from(byte?) << (8 * place);
        filled += 1;
        if filled < width {
            continue;
        }
        match unit {
            0x0A if previous == 0x0D => {}
            0x0A | 0x0D => {
                lines.extend(content(number, &utf8));
                utf8.clear();
                (number, length) = (number + 1, 0);
            }
            0 => {
                return Err(Error::line(
                    number,
                    "this is not a text file: it holds a zero byte",
                ));
            }
            _ if length == MAX_LINE_LENGTH => {
                let problem = format!(
                    "the line is longer than the limit of {MAX_LINE_LENGTH} characters (1 MiB)"
                );
                return Err(Error::line(number, problem));
            }
            _ => {
                length += 1;
                if width == 1 {
                    utf8.push(unit as u8);
                } else {
                    let character = char::from_u32(unit).unwrap_or(char::REPLACEMENT_CHARACTER);
                    utf8.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
                }
            }
        }
        (previous, unit, filled) = (unit, 0, 0);
    }
    lines.extend(content(number, &utf8));
    Ok(lines)
}

fn content(number: usize, utf8: &[u8]) -> Option<Line> {
    let mut text = String::from_utf8_lossy(utf8).into_owned();
    if !text.is_ascii() {
        text = text
            .replace(['\u{FEFF}', '\u{200B}'], "")
            .chars()
            .map(plain)
            .collect();
    }
    // A comment may follow the numbers, but `#N/A` is a spreadsheet's empty value.
    let comment = text
        .match_indices('#')
        .find(|&(at, _)| !text[at..].starts_with("#N/A"));
    text.truncate(comment.map_or(text.len(), |(at, _)| at));
    let start = text.trim_start_matches(|c: char| c.is_whitespace() || ",;|\"\x1A".contains(c));
    let skipped = start.is_empty() || start.starts_with('%') || start.starts_with("//");
    (!skipped).then_some(Line { number, text })
}

/// The ASCII for a typographic minus and for the full-width forms of East Asian keyboards.
fn plain(c: char) -> char {
    match c {
        '\u{2212}' => '-',
        '\u{FF01}'..='\u{FF5E}' => char::from((u32::from(c) - 0xFEE0) as u8),
        other => other,
    }
}
