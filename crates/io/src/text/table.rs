//! From lines to rows of a time and its pitches.

use std::borrow::Cow;
use std::io::Read;

use polypitch_core::Pitch;

use super::lines::{Line, read_lines};
use crate::Error;

/// What people and programs write for no pitch, besides 0 and negative numbers.
const NO_PITCH: &[&str] = &[
    "",
    "-",
    "nan",
    "-nan",
    "na",
    "n/a",
    "#n/a",
    "none",
    "null",
    "--undefined--",
];
/// Parts of the names of columns that hold neither the time nor a pitch.
const OTHER_COLUMNS: &[&str] = &[
    "conf",
    "prob",
    "voiced",
    "voicing",
    "salience",
    "periodicity",
    "strength",
    "amplitude",
    "index",
    "frame",
    "unnamed",
];
/// A smaller positive number is a confidence or the like, not Hz.
const LOWEST_PITCH: f64 = 5.0;
/// More pitches than a piano has keys mean that the file is something else.
const MAX_PITCHES: usize = 128;

pub(super) struct Table {
    /// The number of pitch columns in the header, if there is one.
    pub(super) named_voices: Option<usize>,
    /// The line, the time and the end in `pitches` of each row. Times rise.
    rows: Vec<(usize, f64, usize)>,
    pitches: Vec<Option<Pitch>>,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) line: usize,
    pub(super) time: f64,
    pub(super) pitches: &'a [Option<Pitch>],
}

impl Table {
    /// Reads a table of at least one row.
    pub(super) fn parse(reader: impl Read) -> Result<Self, Error> {
        let lines = read_lines(reader)?;
        let first = lines
            .iter()
            .position(|line| is_numeric(&line.text))
            .ok_or(Error::NoRows)?;
        let delimiter = delimiter(&lines[first..]);
        // A first row with a bad time must be reported, not taken for a title.
        let is_bad_row = |line: &&Line| is_row_but_for_its_time(&split(&line.text, delimiter));
        let (preamble, body) =
            lines.split_at(first - lines[..first].iter().rev().take_while(is_bad_row).count());
        let header = preamble
            .iter()
            .rev()
            .find_map(|line| Header::parse(line, delimiter, &body[0]));
        let mut table = Self {
            named_voices: header.as_ref().map(|header| header.pitches.len()),
            rows: Vec::with_capacity(body.len()),
            pitches: Vec::new(),
        };
        let mut numbers = Numbers::default();
        for line in body {
            // Files that were joined repeat their header.
            if preamble
                .last()
                .is_none_or(|header| header.text != line.text)
            {
                let fields = split(&line.text, delimiter);
                table
                    .push(line.number, &fields, header.as_ref(), &mut numbers)
                    .map_err(|problem| Error::line(line.number, problem))?;
            }
        }
        Ok(table)
    }

    fn push(
        &mut self,
        line: usize,
        fields: &[&str],
        header: Option<&Header>,
        numbers: &mut Numbers,
    ) -> Result<(), String> {
        if fields.len() > MAX_PITCHES + 1 {
            return Err(format!(
                "{} fields are past the limit of a time and {MAX_PITCHES} pitches",
                fields.len()
            ));
        }
        let field = fields
            .get(header.map_or(0, |header| header.time))
            .unwrap_or(&"");
        let time = numbers.parse(field)?.filter(|time| *time >= 0.0);
        let time =
            time.ok_or_else(|| format!("{} is not a time of 0 seconds or more", quoted(field)))?;
        let time = time * header.map_or(1.0, |header| header.time_unit);
        if let Some(&(_, before, _)) = self.rows.last().filter(|(_, before, _)| *before >= time) {
            return Err(format!(
                "the time {time} is not after the {before} of the row before; sort the rows, \
                 and if commas mark decimals, part the fields with semicolons or tabs"
            ));
        }
        match header {
            None => {
                for field in fields.iter().skip(1) {
                    self.pitches.push(numbers.pitch(field)?);
                }
            }
            Some(header)
                if fields
                    .iter()
                    .skip(header.width)
                    .any(|field| !field.is_empty()) =>
            {
                return Err(format!(
                    "there are {} fields under a header of {}; if commas mark decimals, \
                     part the fields with semicolons or tabs",
                    fields.len(),
                    header.width
                ));
            }
            Some(header) => {
                for field in header
                    .pitches
                    .iter()
                    .filter_map(|&column| fields.get(column))
                {
                    self.pitches.push(numbers.pitch(field)?);
                }
            }
        }
        self.rows.push((line, time, self.pitches.len()));
        Ok(())
    }

    pub(super) fn row(&self, index: usize) -> Row<'_> {
        let (line, time, end) = self.rows[index];
        let start = index.checked_sub(1).map_or(0, |before| self.rows[before].2);
        Row {
            line,
            time,
            pitches: &self.pitches[start..end],
        }
    }

    pub(super) fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> {
        (0..self.rows.len()).map(|index| self.row(index))
    }

    /// The most pitch fields in a row.
    pub(super) fn width(&self) -> usize {
        self.rows().map(|row| row.pitches.len()).max().unwrap_or(0)
    }
}

/// Which columns hold what.
struct Header {
    width: usize,
    time: usize,
    /// Seconds in one unit of the time column.
    time_unit: f64,
    pitches: Vec<usize>,
}

impl Header {
    /// `None` for a title, which neither names a time nor has a name for each field of the first row.
    fn parse(line: &Line, delimiter: Option<char>, first_row: &Line) -> Option<Self> {
        let text = line.text.to_lowercase();
        let mut names = split(&text, delimiter);
        // Between spaces, a unit such as `(s)` belongs to the name before it.
        names.retain(|name| delimiter.is_some() || !name.starts_with(['(', '[']));
        let fields = split(&first_row.text, delimiter);
        let time = names
            .iter()
            .position(|name| name.starts_with("time") || name.starts_with("sec"));
        let filled = |fields: &[&str]| fields.iter().rposition(|field| !field.is_empty());
        if filled(&names) < Some(1)
            || (time.is_none() && (names.len() != fields.len() || filled(&names) < filled(&fields)))
        {
            return None;
        }
        let time = time.unwrap_or(0);
        let in_milliseconds = names[time]
            .split(|c: char| !c.is_alphabetic())
            .any(|word| word == "ms");
        let is_pitch = |name: &str| {
            !name.is_empty() && !OTHER_COLUMNS.iter().any(|other| name.contains(other))
        };
        let mut pitches: Vec<_> = (0..names.len())
            .filter(|&column| column != time && is_pitch(names[column]))
            .collect();
        let voice_number = |&column: &usize| {
            names[column]
                .strip_prefix("voice")?
                .trim_matches([' ', '_'])
                .parse::<u8>()
                .ok()
        };
        // Beside named voices, a column of words holds the user's remarks.
        if pitches.iter().any(|column| voice_number(column).is_some()) {
            pitches.retain(|column| {
                voice_number(column).is_some()
                    || fields
                        .get(*column)
                        .is_none_or(|field| Numbers::default().parse(field).is_ok())
            });
        }
        if pitches.iter().all(|column| voice_number(column).is_some()) {
            pitches.sort_by_key(voice_number);
        }
        Some(Self {
            width: names.len(),
            time,
            time_unit: if in_milliseconds { 0.001 } else { 1.0 },
            pitches,
        })
    }
}

/// Whether a line starts with a number, as a row does and a title such as `2nd take` does not.
fn is_numeric(text: &str) -> bool {
    let mut words = text.split(|c: char| c.is_whitespace() || ",;|\"'".contains(c));
    words
        .find(|word| !word.is_empty())
        .is_some_and(|word| word.parse::<f64>().is_ok())
}

/// Whether all fields after the first are pitches, unlike the numbers in `time,1,2` or `Take 3`.
fn is_row_but_for_its_time(fields: &[&str]) -> bool {
    let is_pitch = |field: &&str| {
        *field == "0" || (field.contains(['.', ',']) && Numbers::default().parse(field).is_ok())
    };
    fields.len() > 1
        && fields[1..].iter().all(is_pitch)
        && !fields[0].to_lowercase().starts_with("time")
}

/// The character between fields; `None` for runs of spaces.
fn delimiter(body: &[Line]) -> Option<char> {
    let any = |test: &dyn Fn(&str) -> bool| body.iter().any(|line| test(line.text.trim()));
    let space_between_values =
        |text: &str| text.contains(char::is_whitespace) && !text.contains(" ,");
    if let Some(mark) = [';', '|']
        .into_iter()
        .find(|&mark| any(&|text| text.contains(mark)))
    {
        Some(mark)
    } else if any(&|text| text.contains(", ") || text.contains(",\t")) {
        Some(',')
    } else if body
        .iter()
        .any(|line| line.text.trim_start().contains('\t'))
        && !any(&|text| text.contains(',') && text.contains('.') && !text.contains('\t'))
    {
        Some('\t')
    } else if any(&space_between_values) || !any(&|text| text.contains(',')) {
        None
    } else {
        Some(',')
    }
}

/// The fields of a line, without the spaces and quotes around them.
fn split(text: &str, delimiter: Option<char>) -> Vec<&str> {
    let mut in_quotes = false;
    let parts = text.split(|c: char| {
        in_quotes ^= c == '"';
        !in_quotes && delimiter.map_or(c.is_whitespace(), |delimiter| c == delimiter)
    });
    parts
        .filter(|part| delimiter.is_some() || !part.is_empty())
        .map(|part| part.trim_matches(|c: char| c.is_whitespace() || c == '"' || c == '\''))
        .collect()
}

/// Reads numbers, and holds a file to one decimal mark.
#[derive(Default)]
struct Numbers {
    decimal_mark: Option<char>,
}

impl Numbers {
    fn parse(&mut self, field: &str) -> Result<Option<f64>, String> {
        if NO_PITCH.iter().any(|word| field.eq_ignore_ascii_case(word)) {
            return Ok(None);
        }
        // Where a number has both marks, the earlier one groups thousands.
        let mark = field.chars().rfind(|c| matches!(c, '.' | ','));
        let plain = match mark {
            Some(',') => Cow::Owned(field.replace('.', "").replace(',', ".")),
            Some(_) if field.contains(',') => Cow::Owned(field.replace(',', "")),
            _ => Cow::Borrowed(field),
        };
        let grouped_in_threes = match (field.find(['.', ',']), field.rfind(['.', ','])) {
            (Some(first), Some(last)) => first == last || (last - first == 4 && first > 0),
            _ => true,
        };
        let number = plain
            .parse::<f64>()
            .ok()
            .filter(|number| number.is_finite() && grouped_in_threes);
        let number = number.ok_or_else(|| format!("{} is not a finite number", quoted(field)))?;
        match (mark, self.decimal_mark) {
            (Some(mark), Some(usual)) if mark != usual => Err(format!(
                "{} is ambiguous, since earlier numbers have `{usual}` as their decimal mark; \
                 use one mark, and none between thousands",
                quoted(field)
            )),
            _ => {
                self.decimal_mark = self.decimal_mark.or(mark);
                Ok(Some(number))
            }
        }
    }

    fn pitch(&mut self, field: &str) -> Result<Option<Pitch>, String> {
        match self.parse(field)? {
            Some(hz) if hz >= LOWEST_PITCH => Pitch::new(hz as f32)
                .map(Some)
                .map_err(|error| error.to_string()),
            Some(hz) if hz > 0.0 => Err(format!(
                "{} is too low for a pitch in Hz; if the column holds something else, \
                 remove it or name it `confidence` in a header",
                quoted(field)
            )),
            _ => Ok(None),
        }
    }
}

/// The start of a field, fit for a message.
fn quoted(field: &str) -> String {
    format!("{:?}", field.chars().take(40).collect::<String>())
}
