//! From lines to a header and the rows below it.

use super::fields::{Delimiter, delimiter, split};
use super::lines::{Line, lines};
use super::names::{Role, is_unit, meaning};
use super::values::Numbers;
use crate::Error;

/// More pitches than a piano has keys mean that the file is something else.
const MAX_PITCHES: usize = 128;

/// A table of at least one row, as text.
pub(super) struct Sheet<'a> {
    /// The names of the columns; none if there is no header.
    pub(super) names: Vec<String>,
    /// The line of the header, or else of the first row.
    pub(super) top: usize,
    rows: Vec<Line<'a>>,
    delimiter: Delimiter,
}

impl<'a> Sheet<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self, Error> {
        let (mut above, comments) = lines(text);
        let numeric = above.iter().position(|line| starts_with_number(&line.text));
        let delimiter = delimiter(&above[numeric.unwrap_or(above.len() / 2)..]);
        let first = below_header(
            &above[..numeric.map_or(above.len(), |first| first + 1)],
            delimiter,
        )
        .or(numeric)
        .ok_or(Error::NoRows)?;
        // A first row with a bad time must be reported, not taken for a title.
        let width = split(&above[first].text, delimiter).len();
        let is_bad_row =
            |line: &&Line<'_>| is_row_but_for_its_time(&split(&line.text, delimiter), width);
        let mut rows =
            above.split_off(first - above[..first].iter().rev().take_while(is_bad_row).count());
        let fields = split(&rows[0].text, delimiter);
        let header = header(&above, &fields, delimiter);
        // NumPy writes the header as a comment.
        let in_comment = || {
            let line = comments.iter().rfind(|line| line.number < rows[0].number)?;
            let spellings = [delimiter, Some(','), None].map(|delimiter| names(line, delimiter));
            let fits = |names: &Vec<String>| {
                names.len() == fields.len().max(2) && time_column(names).is_some()
            };
            Some((line.number, spellings.into_iter().find(fits)?))
        };
        let (top, names) = header
            .or_else(in_comment)
            .unwrap_or((rows[0].number, Vec::new()));
        // Files that were joined repeat their header.
        if let Some(header) = above.last() {
            rows.retain(|line| line.text != header.text);
        }
        let sheet = Self {
            names,
            top,
            rows,
            delimiter,
        };
        sheet.check_widths()?;
        Ok(sheet)
    }

    fn check_widths(&self) -> Result<(), Error> {
        // Basic Pitch writes any number of values under its last name.
        let is_open = self.names.last().is_some_and(|name| name == "pitch_bend");
        let width = self.names.len();
        let too_many = |count| {
            format!("{count} fields are past the limit of a time and {MAX_PITCHES} pitches")
        };
        if width > MAX_PITCHES + 1 {
            return Err(Error::line(self.top, too_many(width)));
        }
        for (line, fields) in self.rows().filter(|_| !is_open) {
            let count = fields.len();
            if count > MAX_PITCHES + 1 {
                return Err(Error::line(line, too_many(count)));
            } else if width > 0 && fields.iter().skip(width).any(|field| !field.is_empty()) {
                let problem = format!(
                    "there are {count} fields under a header of {width}; if commas mark decimals, \
                     part the fields with semicolons or tabs"
                );
                return Err(Error::line(line, problem));
            }
        }
        if self.rows.is_empty() {
            Err(Error::NoRows)
        } else {
            Ok(())
        }
    }

    /// The line and the fields of each row.
    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = (usize, Vec<&str>)> {
        self.rows
            .iter()
            .map(|line| (line.number, split(&line.text, self.delimiter)))
    }

    /// One field of each row; empty where the row is too short.
    pub(super) fn column(&self, index: usize) -> impl Iterator<Item = &str> {
        self.rows().map(move |(_, fields)| field(&fields, index))
    }

    pub(super) fn width(&self) -> usize {
        match self.names.len() {
            0 => self
                .rows()
                .map(|(_, fields)| fields.len())
                .max()
                .unwrap_or(0),
            named => named,
        }
    }
}

pub(super) fn field<'a>(fields: &[&'a str], index: usize) -> &'a str {
    fields.get(index).copied().unwrap_or("")
}

fn names(line: &Line<'_>, delimiter: Delimiter) -> Vec<String> {
    let mut names = Vec::<String>::new();
    for name in split(&line.text, delimiter) {
        match names.last_mut() {
            // Between spaces, a unit such as `(s)` belongs to the name before it.
            Some(last) if delimiter.is_none() && name.starts_with(['(', '[']) => *last += name,
            _ => names.push(name.into()),
        }
    }
    names
}

fn time_column(names: &[String]) -> Option<usize> {
    let is_time = |name: &String| matches!(meaning(name).role, Role::Time | Role::Onset);
    names.iter().take(MAX_PITCHES + 1).position(is_time)
}

/// The first row below a header that names its time, wherever that column is.
fn below_header(lines: &[Line<'_>], delimiter: Delimiter) -> Option<usize> {
    let is_start = |pair: &[Line<'_>]| {
        let (names, fields) = (names(&pair[0], delimiter), split(&pair[1].text, delimiter));
        let time = time_column(&names).filter(|_| names.len() > 1 && names.len() == fields.len());
        time.is_some_and(|time| Numbers::lone_time(fields[time]).is_some())
    };
    lines.windows(2).position(is_start).map(|header| header + 1)
}

/// The line and the names of the header among the lines above the first row, with any row of units below it.
fn header(
    above: &[Line<'_>],
    fields: &[&str],
    delimiter: Delimiter,
) -> Option<(usize, Vec<String>)> {
    let index = above
        .iter()
        .rposition(|line| is_header(&names(line, delimiter), fields, delimiter))?;
    let (line, own) = (above[index].number, names(&above[index], delimiter));
    let higher = above[..index].last().map(|line| names(line, delimiter));
    match higher.filter(|higher| higher.len() == own.len() && time_column(higher).is_some()) {
        Some(higher) if own.iter().all(|name| is_unit(name)) => Some((
            line,
            higher
                .iter()
                .zip(own)
                .map(|(name, unit)| format!("{name} {unit}"))
                .collect(),
        )),
        _ => Some((line, own)),
    }
}

/// A title neither names a time nor has a name for each field of the first row.
fn is_header(names: &[String], fields: &[&str], delimiter: Delimiter) -> bool {
    let named = names.iter().rposition(|name| !name.is_empty());
    let filled = fields.iter().rposition(|field| !field.is_empty());
    // Such as `Take 3`, or `Exported,2024-05-01`.
    let is_title = || {
        let is_numbered = |name: &String| name.starts_with(|c: char| c.is_ascii_digit());
        meaning(&names[0]).role == Role::Unknown
            && names.iter().any(is_numbered)
            && (delimiter.is_none() || names.len() == 2)
    };
    named >= Some(1)
        && (time_column(names).is_some()
            || names.len() == fields.len() && named >= filled && !is_title())
}

/// Whether a line starts with a number, as a row does and a title such as `2nd take` does not.
fn starts_with_number(text: &str) -> bool {
    let mut words = text.split(|c: char| c.is_whitespace() || ",;|\"'=".contains(c));
    let is_number = |word: &str| word.parse::<f64>().is_ok() || Numbers::lone_time(word).is_some();
    words.find(|word| !word.is_empty()).is_some_and(is_number)
}

/// Whether the fields after the first are those of a row of `width`, unlike the numbers in `time,1,2` or `Take 3`.
fn is_row_but_for_its_time(fields: &[&str], width: usize) -> bool {
    let is_value = |field: &&str| {
        *field == "0" || field.contains(['.', ',']) && Numbers::lone(field).is_some()
    };
    let Some((first, rest @ [_, ..])) = fields.split_first() else {
        return false;
    };
    meaning(first).role != Role::Time
        && (rest.iter().all(is_value) || fields.len() == width && is_value(&rest[0]))
}
