//! From bytes in any Unicode encoding or code page to a string.

use std::io::{BufReader, Read};

use crate::Error;
use crate::limits::{MAX_JSON_LENGTH, MAX_LINE_LENGTH};

/// Reads text whose lines end in LF, CRLF or CR, and ends them all in LF.
pub(crate) fn read_text(mut reader: impl Read) -> Result<String, Error> {
    let mut start = Vec::new();
    (&mut reader).take(4).read_to_end(&mut start)?;
    let (width, big_endian, mark) = match start[..] {
        [0xFF, 0xFE, 0, 0] => (4, false, 4),
        [1..=0x7F, 0, 0, 0] => (4, false, 0),
        [0, 0, 0xFE, 0xFF] => (4, true, 4),
        [0, 0, 0, 1..=0x7F] => (4, true, 0),
        [0xFF, 0xFE, ..] => (2, false, 2),
        [1..=0x7F, 0, ..] => (2, false, 0),
        [0xFE, 0xFF, ..] => (2, true, 2),
        [0, 1..=0x7F, ..] => (2, true, 0),
        [0xEF, 0xBB, 0xBF, ..] => (1, false, 3),
        _ => (1, false, 0),
    };
    let (mut utf8, mut line, mut length, mut is_json) = (Vec::new(), 1, 0, None);
    let (mut unit, mut filled, mut previous) = (0u32, 0, 0);
    for byte in BufReader::new(start[mark..].chain(reader)).bytes() {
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
        if is_json.is_none() && unit > 0x20 {
            is_json = Some(unit == u32::from(b'{'));
        }
        match unit {
            0x0A if previous == 0x0D => {}
            0x0A | 0x0D => {
                utf8.push(b'\n');
                (line, length) = (line + 1, 0);
            }
            0 => {
                return Err(Error::line(
                    line,
                    "this is not a text file: it holds a zero byte",
                ));
            }
            _ if is_json == Some(true) && utf8.len() >= MAX_JSON_LENGTH => {
                let problem = format!("it is past the limit of {MAX_JSON_LENGTH} bytes (1 GiB)");
                return Err(Error::malformed("JSON", problem));
            }
            _ if is_json != Some(true) && length == MAX_LINE_LENGTH => {
                let problem = format!(
                    "the line is longer than the limit of {MAX_LINE_LENGTH} characters (1 MiB)"
                );
                return Err(Error::line(line, problem));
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
    Ok(String::from_utf8(utf8).unwrap_or_else(|error| from_code_page(error.as_bytes())))
}

/// Digits are the same in every code page, and the no-break space is in the usual ones. Other bytes
/// become the letters of Latin-1, which keeps different names apart.
fn from_code_page(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            0x85 => '…',
            0x92 => '’',
            0x96 => '–',
            other => char::from(other),
        }));
    }
    text
}
