//! Who speaks when, in NIST's Rich Transcription Time Marked form.

use polypitch_core::{Turn, Turns};

use super::voice_numbers;
use crate::Error;
use crate::text::{Numbers, lines, quoted, split};

/// The first fields of the format's lines. Only the first of them is a turn.
const TYPES: [&str; 14] = [
    "SPEAKER",
    "SPKR-INFO",
    "SEGMENT",
    "NOSCORE",
    "NO_RT_METADATA",
    "LEXEME",
    "NON-LEX",
    "NON-SPEECH",
    "FILLER",
    "EDIT",
    "IP",
    "SU",
    "CB",
    "A/P",
];

/// The type of a line and its fields, whatever a spreadsheet has put between them.
fn record(line: &str) -> Option<(&'static str, Vec<&str>)> {
    let line = line.trim_start();
    let after_quote = line.trim_start_matches('"');
    let starts = |name: &&str| {
        after_quote
            .get(..name.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(name))
    };
    let name = TYPES.into_iter().find(starts)?;
    let next = after_quote[name.len()..]
        .trim_start_matches('"')
        .chars()
        .next()?;
    let fields = match next {
        ',' | ';' | '|' => split(line, Some(next)),
        '\t' if line.matches('\t').count() >= 7 && !line.contains("\t\t") => {
            split(line, Some(next))
        }
        _ if next.is_whitespace() => split(line, None),
        _ => return None,
    };
    Some((name, fields))
}

/// Whether one of the first lines is a record, and not the header of a table.
pub(super) fn is_rttm(text: &str) -> bool {
    let is_record = |line: &str| {
        record(&crate::text::plain(line)).is_some_and(|(name, fields)| {
            let is_number = |index: usize| {
                fields
                    .get(index)
                    .is_some_and(|field| Numbers::lone(field).is_some())
            };
            name == "SPKR-INFO"
                || line.contains("<NA>")
                || fields.len() >= 8 && is_number(3) && is_number(4)
        })
    };
    text.lines()
        .filter(|line| !line.starts_with(";;") && !line.trim().is_empty())
        .take(20)
        .any(is_record)
}

pub(super) fn read(text: &str) -> Result<Turns, Error> {
    let (lines, _) = lines(text);
    let (mut numbers, mut recording, mut turns) = (Numbers::default(), None, Vec::new());
    for line in lines
        .iter()
        .filter(|line| !line.text.trim_start_matches([' ', '"']).starts_with(";;"))
    {
        let wrong = |problem: String| Error::line(line.number, problem);
        let fields = match record(&line.text) {
            Some(("SPEAKER", fields)) => fields,
            // Titles may stand above the records.
            None if recording.is_some() || line.text.contains("<NA>") => {
                return Err(wrong(format!(
                    "{} is not a line of RTTM",
                    quoted(&line.text)
                )));
            }
            _ => continue,
        };
        let &[_, file, _, start, length, _, _, speaker, ..] = &fields[..] else {
            return Err(wrong(format!(
                "a turn has its speaker in field 8, but there are {} fields",
                fields.len()
            )));
        };
        let first = *recording.get_or_insert(file);
        if first != file {
            let (first, file) = (quoted(first), quoted(file));
            return Err(wrong(format!(
                "the turns are of two recordings, {first} and {file}; keep the lines of one"
            )));
        }
        let start = numbers.time(start, 1.0).map_err(wrong)?;
        let end = start + numbers.time(length, 1.0).map_err(wrong)?;
        turns.push((line.number, speaker, start, end));
    }
    turns.retain(|&(_, _, start, end)| start < end);
    turns.sort_by(|a, b| a.2.total_cmp(&b.2));
    let voices = voice_numbers(turns.iter().map(|turn| turn.1));
    let turn = |&(line, speaker, start, end): &(usize, &str, f64, f64)| {
        Turn::new(voices[speaker], start, end).map_err(|error| Error::line(line, error.to_string()))
    };
    turns.iter().map(turn).collect()
}
