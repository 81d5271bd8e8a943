//! From a field to a number, a time, a pitch or a flag.

use std::borrow::Cow;

use polypitch_core::Pitch;

use super::fields::quoted;

/// What people and programs write for no value.
const MISSING: &[&str] = &[
    "",
    "-",
    "nan",
    "-nan",
    "na",
    "<na>",
    "n/a",
    "#n/a",
    "none",
    "null",
    "--undefined--",
];
/// Spreadsheets write truth values in their user's language.
const YES: &[&str] = &[
    "true",
    "t",
    "yes",
    "y",
    "v",
    "voiced",
    "wahr",
    "vrai",
    "verdadero",
    "vero",
    "verdadeiro",
    "waar",
];
const NO: &[&str] = &[
    "false", "f", "no", "n", "u", "uv", "unvoiced", "falsch", "faux", "falso", "onwaar",
];
/// A smaller positive number is a confidence or the like, not Hz.
const LOWEST_PITCH: f64 = 5.0;

fn is_among(words: &[&str], field: &str) -> bool {
    words.iter().any(|word| field.eq_ignore_ascii_case(word))
}

/// Reads numbers, and holds a file to one decimal mark.
#[derive(Default)]
pub(crate) struct Numbers {
    decimal_mark: Option<char>,
}

impl Numbers {
    /// The number in a field that is read on its own.
    pub(crate) fn lone(field: &str) -> Option<f64> {
        Self::default().parse(field).ok().flatten()
    }

    /// The time in a field that is read on its own.
    pub(super) fn lone_time(field: &str) -> Option<f64> {
        Self::default().time(field, 1.0).ok()
    }

    /// `None` for a mark of no value.
    pub(crate) fn parse(&mut self, field: &str) -> Result<Option<f64>, String> {
        if is_among(MISSING, field) {
            return Ok(None);
        }
        let (number, mark) = without_groups(field)
            .and_then(|(plain, mark)| Some((plain.parse::<f64>().ok()?, mark)))
            .filter(|(number, _)| number.is_finite())
            .ok_or_else(|| format!("{} is not a finite number", quoted(field)))?;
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

    /// Seconds, from a count of `unit` seconds or from a clock's `h:mm:ss.s` or `m:ss.s`.
    pub(crate) fn time(&mut self, field: &str, unit: f64) -> Result<f64, String> {
        let time = match field.rsplit_once(':') {
            None => self.parse(field)?.map(|count| scaled(count, unit)),
            Some((larger, seconds)) => {
                let add = |sum: f64, part: &str| {
                    Some(60.0 * (sum + f64::from(part.parse::<u32>().ok()?)))
                };
                let larger = larger.splitn(2, ':').try_fold(0.0, add);
                let seconds = self
                    .parse(seconds)?
                    .filter(|part| (0.0..60.0).contains(part));
                larger
                    .zip(seconds)
                    .map(|(larger, seconds)| larger + seconds)
            }
        };
        time.filter(|time| *time >= 0.0 && time.is_finite())
            .map(f64::abs)
            .ok_or_else(|| format!("{} is not a time of 0 seconds or more", quoted(field)))
    }

    /// A frequency, with or without `Hz`. No pitch is 0, a negative number or no value.
    pub(crate) fn hz(&mut self, field: &str) -> Result<Option<Pitch>, String> {
        match self.parse(without_hz(field).unwrap_or(field))? {
            Some(hz) if hz >= LOWEST_PITCH => Pitch::new(hz as f32)
                .map(Some)
                .map_err(|error| error.to_string()),
            Some(hz) if hz > 0.0 => Err(format!(
                "{} is too low for a pitch in Hz; if the column holds something else, \
                 name it in a header, or choose the columns, as in `time=1,hz=2,confidence=3`",
                quoted(field)
            )),
            _ => Ok(None),
        }
    }

    /// A MIDI key, which may be fractional, or the name of a note.
    pub(super) fn key(&mut self, field: &str) -> Result<Option<Pitch>, String> {
        match named_key(field).map_or_else(|| self.parse(field), |key| Ok(Some(key)))? {
            Some(key) if key >= 128.0 => Err(format!(
                "{} is past the highest MIDI key, 127; if the column is in Hz, choose it with `hz=`",
                quoted(field)
            )),
            Some(key) if key > 0.0 => Ok(Pitch::from_midi(key).ok()),
            _ => Ok(None),
        }
    }

    /// A number, or a share in percent.
    pub(super) fn share(&mut self, field: &str) -> Result<Option<f64>, String> {
        match field.strip_suffix('%') {
            Some(percent) => Ok(self.parse(percent.trim_end())?.map(|share| share / 100.0)),
            None => self.parse(field),
        }
    }

    /// A truth value, or a probability of one half or more. No value is false.
    pub(super) fn flag(&mut self, field: &str) -> Result<bool, String> {
        if is_among(YES, field) || is_among(NO, field) {
            return Ok(is_among(YES, field));
        }
        match self.share(field) {
            Ok(None) => Ok(false),
            Ok(Some(share)) if (0.0..=1.0).contains(&share) => Ok(share >= 0.5),
            _ => Err(format!(
                "{} is neither true nor false, nor from 0 to 1",
                quoted(field)
            )),
        }
    }
}

/// Dividing by 1,000 gives the number that the same time in seconds would; multiplying need not.
fn scaled(count: f64, unit: f64) -> f64 {
    if unit < 1.0 {
        count / unit.recip()
    } else {
        count * unit
    }
}

/// The number of `220 Hz`.
pub(super) fn without_hz(field: &str) -> Option<&str> {
    let (number, unit) = field.split_at_checked(field.len().checked_sub(2)?)?;
    (unit.eq_ignore_ascii_case("hz") && !number.is_empty()).then(|| number.trim_end())
}

/// The MIDI key of a name such as `A4`, `C#3` or `Bb-1`, where middle C is `C4`.
pub(super) fn named_key(field: &str) -> Option<f64> {
    let mut rest = field.chars();
    let letter = rest.next().filter(char::is_ascii_alphabetic)?;
    let step = "C D EF G A B".find(letter.to_ascii_uppercase())? as i32;
    let (shift, octave) = match rest.as_str().split_at_checked(1)? {
        ("#", octave) => (1, octave),
        ("b", octave) => (-1, octave),
        _ => (0, rest.as_str()),
    };
    let octave = octave
        .parse::<i32>()
        .ok()
        .filter(|octave| (-1..=9).contains(octave))?;
    Some(f64::from(12 * (octave + 1) + step + shift))
}

/// A number with a decimal point and nothing between its thousands, and the decimal mark it had.
fn without_groups(field: &str) -> Option<(Cow<'_, str>, Option<char>)> {
    let is_mark = |c: char| c == '.' || c == ',';
    let is_gap = |c: char| is_mark(c) || c == '\'' || c.is_whitespace();
    // Where a number has both marks, the earlier one groups thousands.
    let mark = field.chars().rfind(|&c| is_mark(c));
    let (whole, fraction) = field.rsplit_once(is_mark).unwrap_or((field, ""));
    if !whole.contains(is_gap) {
        let plain = if mark == Some(',') {
            field.replace(',', ".").into()
        } else {
            field.into()
        };
        return Some((plain, mark));
    }
    let mut groups = whole.split(is_gap);
    let head = groups.next()?.trim_start_matches(['-', '+']);
    let in_threes = (1..=3).contains(&head.len())
        && !head.starts_with('0')
        && groups.all(|group| group.len() == 3)
        && mark.is_none_or(|mark| !whole.contains(mark));
    in_threes.then(|| {
        (
            format!("{}.{fraction}", whole.replace(is_gap, "")).into(),
            mark,
        )
    })
}
