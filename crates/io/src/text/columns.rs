use std::str::FromStr;

use super::fields::quoted;
use super::names::Role;
use crate::Error;

const ROLES: [(&str, Role); 10] = [
    ("time", Role::Time),
    ("onset", Role::Onset),
    ("offset", Role::Offset),
    ("duration", Role::Duration),
    ("hz", Role::Hz),
    ("midi", Role::Key),
    ("confidence", Role::Confidence),
    ("voiced", Role::Voiced),
    ("voice", Role::Voice),
    ("velocity", Role::Velocity),
];

/// A choice of the columns of a table, for a header that is missing or not understood.
///
/// It is parsed from pairs such as `time=1,hz=f0,confidence=4,threshold=0.3`. A column is given by its
/// name, or its number from 1. What is not chosen is still found by its name. The default chooses nothing.
///
/// | Key | Value |
/// |---|---|
/// | `time` | The column of each frame's time |
/// | `onset`, and `offset` or `duration` | The columns of each note's times |
/// | `hz`, `midi` | A column of pitches in Hz, or as MIDI keys or note names. Repeat it for each voice |
/// | `confidence`, `voiced` | A column that tells which rows have a pitch. One, or one for each voice |
/// | `voice`, `velocity` | The column of each row's voice, or of each note's MIDI velocity |
/// | `threshold` | The confidence that a pitch needs; 0.5 by default |
/// | `unit` | The unit of the times: `s`, `ms`, or seconds, such as `0.01` for frame numbers or `1/44100` for samples |
///
/// ```
/// use polypitch_io::{Annotations, Columns};
///
/// let columns: Columns = "time=frame,unit=0.01,midi=sung".parse()?;
/// let tracks = Annotations::parse("frame,sung\n0,57\n1,69\n".as_bytes(), &columns)?.tracks()?;
/// assert_eq!(tracks.get(1, 0).map(|pitch| pitch.hz()), Some(440.0));
/// # Ok::<(), polypitch_io::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Columns {
    pub(super) chosen: Vec<(Role, String)>,
    pub(super) threshold: Option<f64>,
    pub(super) unit: Option<f64>,
}

impl FromStr for Columns {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let mut columns = Self::default();
        for pair in text.split(',') {
            let wrong = |problem: &str| Error::columns(format!("{} {problem}", quoted(pair)));
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            let (key, value) = (key.trim().to_lowercase(), value.trim());
            let number = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
            match ROLES.iter().find(|(name, _)| *name == key) {
                _ if value.is_empty() => return Err(wrong("is not a pair such as `hz=2`")),
                Some(&(_, role)) => {
                    let repeats =
                        matches!(role, Role::Hz | Role::Key | Role::Confidence | Role::Voiced);
                    if !repeats && columns.chosen.iter().any(|(other, _)| *other == role) {
                        return Err(wrong("chooses a second column where there can be one"));
                    }
                    columns.chosen.push((role, value.into()));
                }
                None if key == "threshold" => {
                    columns.threshold = Some(number(value).ok_or_else(|| wrong("needs a number"))?);
                }
                None if key == "unit" => {
                    let unit = match (value, value.split_once('/')) {
                        ("s", _) => Some(1.0),
                        ("ms", _) => Some(1e-3),
                        (_, Some((above, below))) => {
                            number(above).zip(number(below)).map(|(a, b)| a / b)
                        }
                        _ => number(value),
                    };
                    let unit = unit.filter(|unit| *unit > 0.0 && unit.is_normal());
                    columns.unit =
                        Some(unit.ok_or_else(|| wrong("needs s, ms or a number of seconds"))?);
                }
                None => {
                    let roles = ROLES.map(|(name, _)| name).join(", ");
                    return Err(wrong(&format!(
                        "starts with none of {roles}, threshold, unit"
                    )));
                }
            }
        }
        Ok(columns)
    }
}
