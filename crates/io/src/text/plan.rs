//! Which column of a table holds what: by the user's choice, by its name, or by its place.

use super::Columns;
use super::fields::quoted;
use super::names::{Meaning, Role, meaning, number, voice_number};
use super::sheet::{Sheet, field};
use super::values::{Numbers, named_key, without_hz};
use crate::Error;

/// Seconds. Few notes are longer, and few pitches have fewer Hz.
const LONGEST_NOTE: f64 = 40.0;
/// Seconds. Evenly spaced rows this close are frames, unless they end as soon as short notes do.
const LONGEST_HOP: f64 = 0.1;
const SHORT_NOTE: f64 = 2.0;
/// The most fields of a note in a table with no header.
const MOST_FIELDS: usize = 6;

/// The meaning of each column of a table. No column is left [`Role::Unknown`] or [`Role::Part`].
pub(super) struct Plan {
    meanings: Vec<Meaning>,
    /// The columns of pitches, in the order of their voices.
    pub(super) pitches: Vec<usize>,
    /// Whether the header or the user named the pitches' columns, which are then voices.
    pub(super) is_named: bool,
    pub(super) threshold: Option<f64>,
}

impl Plan {
    /// With `intervals`, a table with no header is taken for one of onsets and offsets.
    pub(super) fn new(
        sheet: &Sheet<'_>,
        columns: &Columns,
        intervals: bool,
    ) -> Result<Self, Error> {
        let mut meanings: Vec<_> = sheet.names.iter().map(|name| meaning(name)).collect();
        meanings.resize(sheet.width(), Role::Unknown.into());
        let mut plan = Self {
            meanings,
            pitches: Vec::new(),
            is_named: !sheet.names.is_empty(),
            threshold: columns.threshold,
        };
        plan.choose(sheet, columns)?;
        if sheet.names.is_empty() {
            plan.assign_by_place(sheet, intervals)?;
        } else if plan.pitches.is_empty() {
            plan.find_pitches(sheet)?;
        }
        plan.check_times(sheet)?;
        if let Some(unit) = columns.unit {
            plan.meanings
                .iter_mut()
                .for_each(|meaning| meaning.unit = unit);
        }
        if plan.threshold.is_some() && plan.find(Role::Confidence).is_none() {
            return Err(Error::columns("a threshold needs a column of confidences"));
        }
        Ok(plan)
    }

    pub(super) fn all(&self, role: Role) -> Vec<usize> {
        (0..self.meanings.len())
            .filter(|&column| self.role(column) == role)
            .collect()
    }

    pub(super) fn find(&self, role: Role) -> Option<usize> {
        self.meanings
            .iter()
            .position(|meaning| meaning.role == role)
    }

    pub(super) fn role(&self, column: usize) -> Role {
        self.meanings[column].role
    }

    /// The column of a frame's time, or of a note's onset.
    pub(super) fn start(&self) -> Option<usize> {
        let [first, second] = if self.has_intervals() {
            [Role::Onset, Role::Time]
        } else {
            [Role::Time, Role::Onset]
        };
        self.find(first).or(self.find(second))
    }

    pub(super) fn has_intervals(&self) -> bool {
        self.find(Role::Offset)
            .or(self.find(Role::Duration))
            .is_some()
    }

    /// The seconds in a column of times.
    pub(super) fn time(
        &self,
        column: usize,
        fields: &[&str],
        numbers: &mut Numbers,
    ) -> Result<f64, String> {
        numbers.time(field(fields, column), self.meanings[column].unit)
    }

    fn choose(&mut self, sheet: &Sheet<'_>, columns: &Columns) -> Result<(), Error> {
        // What is chosen takes the place of whatever has a name of the same kind.
        let kind = |role| match role {
            Role::Key | Role::Pitch | Role::Part => Role::Hz,
            Role::Onset => Role::Time,
            Role::Duration => Role::Offset,
            Role::Unvoiced => Role::Voiced,
            other => other,
        };
        for meaning in &mut self.meanings {
            if columns
                .chosen
                .iter()
                .any(|(role, _)| kind(*role) == kind(meaning.role))
            {
                meaning.role = Role::Other;
            }
        }
        let (width, mut taken) = (self.meanings.len(), Vec::new());
        for (role, name) in &columns.chosen {
            let by_name = sheet
                .names
                .iter()
                .position(|own| own.to_lowercase() == name.to_lowercase());
            let by_number = name
                .parse::<usize>()
                .ok()
                .filter(|number| (1..=width).contains(number));
            let column = by_number
                .map(|number| number - 1)
                .or(by_name)
                .ok_or_else(|| {
                    let names: Vec<_> = sheet.names.iter().map(|name| quoted(name)).collect();
                    let among = if names.is_empty() {
                        format!("the {width} that there are")
                    } else {
                        names.join(", ")
                    };
                    Error::columns(format!("there is no column {} among {among}", quoted(name)))
                })?;
            if taken.contains(&column) {
                return Err(Error::columns(format!(
                    "column {} is chosen twice",
                    quoted(name)
                )));
            }
            taken.push(column);
            self.meanings[column].role = *role;
            if kind(*role) == Role::Hz {
                self.pitches.push(column);
                self.is_named = true;
            }
        }
        Ok(())
    }

    /// With no header, a row is a time and its pitches, or an onset, an offset and a label.
    fn assign_by_place(&mut self, sheet: &Sheet<'_>, intervals: bool) -> Result<(), Error> {
        let is_free = |column| {
            self.meanings
                .get(column)
                .is_some_and(|own: &Meaning| own.role == Role::Unknown)
        };
        if is_free(0)
            && is_free(1)
            && self.start().is_none()
            && !self.has_intervals()
            && (intervals || looks_like_intervals(sheet))
        {
            self.meanings[1].role = Role::Offset;
        }
        if self.start().is_none() && self.role(0) == Role::Unknown {
            self.meanings[0].role = Role::Time;
        }
        let mut rest = self.all(Role::Unknown);
        rest.iter()
            .for_each(|&column| self.meanings[column].role = Role::Other);
        if !self.pitches.is_empty() {
            return Ok(());
        }
        let mut role = Role::Hz;
        if self.has_intervals() {
            let labels = rest.first().copied();
            rest.retain(|&column| sheet.column(column).any(is_pitch));
            if rest.len() > 1 {
                let problem = "with no header it is unclear which column holds the pitch of these notes; \
                               choose it, as in `onset=1,offset=2,midi=3`";
                return Err(Error::line(sheet.top, problem));
            } else if let (true, Some(labels)) = (rest.is_empty(), labels) {
                self.meanings[labels].role = Role::Voice;
            }
            role = Role::Pitch;
        }
        rest.iter()
            .for_each(|&column| self.meanings[column].role = role);
        self.pitches = rest;
        Ok(())
    }

    fn find_pitches(&mut self, sheet: &Sheet<'_>) -> Result<(), Error> {
        let holds_numbers = |column: usize| {
            let filled = sheet.column(column).filter(|field| !field.is_empty());
            filled
                .map(|field| {
                    if Numbers::lone(field).is_some() {
                        1
                    } else {
                        -1
                    }
                })
                .sum::<i64>()
                > 0
        };
        let of = |roles: &[Role]| -> Vec<_> {
            (0..self.meanings.len())
                .filter(|&column| roles.contains(&self.role(column)))
                .collect()
        };
        let name = |column: usize| &sheet.names[column];
        let (voices, mut parts): (Vec<_>, Vec<_>) = of(&[Role::Part])
            .into_iter()
            .partition(|&column| voice_number(name(column)).is_some());
        let mut keys = of(&[Role::Key]);
        keys.retain(|&column| sheet.column(column).any(is_pitch));
        // `pitch` beside `frequency`, like `midi`, is the same pitch in another unit.
        let mut pitches = [of(&[Role::Hz]), of(&[Role::Pitch]), keys]
            .into_iter()
            .find(|columns| !columns.is_empty())
            .unwrap_or_default();
        if pitches.is_empty() && voices.is_empty() {
            pitches = std::mem::take(&mut parts);
        }
        pitches.extend(voices);
        if pitches.is_empty() && !self.has_intervals() {
            pitches = of(&[Role::Voice]);
        }
        let unknown = of(&[Role::Unknown])
            .into_iter()
            .chain(parts)
            .find(|&column| holds_numbers(column));
        if let Some(column) = unknown.filter(|_| self.start().is_some()) {
            let problem = format!(
                "the column {} is not understood; choose the columns of pitches with `hz=` or `midi=`, as in `hz={}`",
                quoted(name(column)),
                pitches.first().unwrap_or(&column) + 1
            );
            return Err(Error::line(sheet.top, problem));
        }
        pitches.sort_unstable();
        if pitches.iter().all(|&column| number(name(column)).is_some()) {
            pitches.sort_by_key(|&column| number(name(column)));
        }
        for (column, meaning) in self.meanings.iter_mut().enumerate() {
            meaning.role = match (meaning.role, pitches.contains(&column)) {
                (Role::Part | Role::Voice, true) => Role::Hz,
                (Role::Part | Role::Unknown, false) => Role::Other,
                (role, _) => role,
            };
        }
        self.pitches = pitches;
        Ok(())
    }

    fn check_times(&self, sheet: &Sheet<'_>) -> Result<(), Error> {
        let names = || {
            sheet
                .names
                .iter()
                .map(|name| quoted(name))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let has_turns = self.has_intervals() && self.find(Role::Voice).is_some();
        let problem = if self.start().is_none() {
            format!(
                "none of the columns {} is a time in seconds; choose one, as in `time=1,unit=0.01`",
                names()
            )
        } else if self.pitches.is_empty() && !sheet.names.is_empty() && !has_turns {
            format!(
                "none of the columns {} is a pitch; choose one, as in `hz=2` or `midi=2`",
                names()
            )
        } else if self.pitches.is_empty() && self.has_intervals() && !has_turns {
            "the rows have an onset and an offset, but no pitch".into()
        } else {
            return Ok(());
        };
        Err(Error::line(sheet.top, problem))
    }
}

fn is_pitch(field: &str) -> bool {
    named_key(field)
        .or(Numbers::lone(without_hz(field).unwrap_or(field)))
        .is_some()
}

/// Whether the second column follows the first as an offset does its onset.
fn looks_like_intervals(sheet: &Sheet<'_>) -> bool {
    let (mut onsets, mut lengths) = (Vec::new(), Vec::new());
    for (_, fields) in sheet.rows() {
        // Such as `0,01,220`, where a comma is the decimal mark as well.
        if matches!(field(&fields, 1).as_bytes(), [b'0', b'0'..=b'9']) {
            return false;
        }
        let times =
            Numbers::lone_time(field(&fields, 0)).zip(Numbers::lone_time(field(&fields, 1)));
        if let Some((onset, offset)) =
            times.filter(|(_, offset)| *offset > 0.0 && (3..=MOST_FIELDS).contains(&fields.len()))
        {
            onsets.push(onset);
            lengths.extend(Some(offset - onset).filter(|length| *length >= 0.0));
        }
    }
    let most = |count: usize| 4 * count >= 3 * sheet.rows().len();
    let shorter = |limit: f64| lengths.iter().filter(|&&length| length < limit).count();
    let steps: Vec<_> = onsets.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let is_frames = steps.first().is_some_and(|&hop| {
        let even = steps
            .iter()
            .filter(|&&step| (step - hop).abs() < 0.2 * hop)
            .count();
        hop <= LONGEST_HOP && 2 * even > steps.len()
    });
    // Labels that are words cannot be the pitches of a frame, however long they last.
    let words = sheet
        .column(2)
        .filter(|label| Numbers::default().parse(label).is_err())
        .count();
    most(shorter(if is_frames { SHORT_NOTE } else { LONGEST_NOTE }))
        || !is_frames && most(lengths.len()) && most(words)
}
