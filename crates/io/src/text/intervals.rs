//! Tables with a row for each note or turn.

use polypitch_core::{Note, Pitch, Transcription, Turn, Turns};

use super::names::Role;
use super::plan::Plan;
use super::sheet::{Sheet, field};
use super::values::{Numbers, named_key, without_hz};
use crate::Error;
use crate::import::{check_end, loudness, part, voice_numbers};

/// The top key of a piano. A column with a larger number is in Hz.
const TOP_KEY: f64 = 108.0;

pub(super) fn notes(sheet: &Sheet<'_>, plan: &Plan) -> Result<Transcription, Error> {
    let &[column] = &plan.pitches[..] else {
        let problem = "a note has one pitch, and several columns hold pitches; choose one with `hz=` or `midi=`";
        return Err(Error::line(sheet.top, problem));
    };
    let in_keys = match plan.role(column) {
        Role::Pitch => holds_keys(sheet, column)?,
        role => role == Role::Key,
    };
    let voice = plan.find(Role::Voice);
    let voices = voice
        .map(|column| voice_numbers(sheet.column(column)))
        .unwrap_or_default();
    let mut groups = vec![Vec::new(); voices.values().max().map_or(1, |last| last + 1)];
    let mut numbers = Numbers::default();
    for (line, fields) in sheet.rows() {
        let mut read = || {
            let text = field(&fields, column);
            let is_key = named_key(text).is_some() || in_keys && without_hz(text).is_none();
            let pitch = if is_key {
                numbers.key(text)?
            } else {
                numbers.hz(text)?
            };
            let (onset, offset) = times(plan, &fields, &mut numbers)?;
            check_end(offset, sheet.rows().len())?;
            // A row with no pitch is a rest.
            let Some(mut pitch) = pitch else {
                return Ok(None);
            };
            let mut number = |role| {
                plan.find(role)
                    .map_or(Ok(None), |column| numbers.share(field(&fields, column)))
            };
            if let Some(confidence) = number(Role::Confidence)? {
                if plan
                    .threshold
                    .is_some_and(|threshold| confidence < threshold)
                {
                    return Ok(None);
                }
                pitch = pitch.with_confidence(confidence as f32);
            }
            let note = Note::new(onset, offset, pitch).map_err(|error| error.to_string())?;
            Ok(Some(number(Role::Velocity)?.map_or(note, |velocity| {
                note.with_loudness(loudness(velocity))
            })))
        };
        let note = read().map_err(|problem: String| Error::line(line, problem))?;
        let group = voice.map_or(0, |column| voices[field(&fields, column)]);
        groups[group].extend(note.map(|note| (note, Vec::new())));
    }
    let parts = groups
        .into_iter()
        .enumerate()
        .map(|(voice, notes)| part(voice, notes));
    Ok(if in_keys {
        Transcription::new(440.0, parts)?
    } else {
        Transcription::from_parts(parts)
    })
}

pub(super) fn turns(sheet: &Sheet<'_>, plan: &Plan) -> Result<Turns, Error> {
    let column = plan.find(Role::Voice).ok_or(Error::NoTurns)?;
    let (voices, mut numbers) = (voice_numbers(sheet.column(column)), Numbers::default());
    let turn = |(line, fields): (usize, Vec<&str>)| {
        let (start, end) =
            times(plan, &fields, &mut numbers).map_err(|problem| Error::line(line, problem))?;
        Turn::new(voices[field(&fields, column)], start, end)
            .map_err(|error| Error::line(line, error.to_string()))
    };
    sheet.rows().map(turn).collect()
}

fn times(plan: &Plan, fields: &[&str], numbers: &mut Numbers) -> Result<(f64, f64), String> {
    let onset = plan.time(plan.start().unwrap_or(0), fields, numbers)?;
    let offset = match (plan.find(Role::Offset), plan.find(Role::Duration)) {
        (Some(offset), _) => plan.time(offset, fields, numbers)?,
        (None, duration) => onset + plan.time(duration.unwrap_or(0), fields, numbers)?,
    };
    if offset <= onset {
        return Err(format!(
            "the offset {offset} is not after the onset {onset}"
        ));
    }
    Ok((onset, offset))
}

/// Whether a column of pitches with no unit holds MIDI keys, and not Hz.
fn holds_keys(sheet: &Sheet<'_>, column: usize) -> Result<bool, Error> {
    let values: Vec<_> = sheet
        .column(column)
        .filter_map(Numbers::lone)
        .filter(|value| *value > 0.0)
        .collect();
    let whole = values.iter().all(|value| value.fract() == 0.0);
    let is_tempered = |&hz: &f64| {
        Pitch::new(hz as f32).is_ok_and(|pitch| (pitch.midi() - pitch.midi().round()).abs() < 0.02)
    };
    if values.iter().any(|value| *value > TOP_KEY) || !whole && values.iter().all(is_tempered) {
        Ok(false)
    } else if values.is_empty() || whole && !sheet.names.is_empty() {
        Ok(true)
    } else {
        let number = column + 1;
        let problem = format!(
            "the pitches of column {number}, such as {}, could be Hz or MIDI keys; choose with `hz={number}` or `midi={number}`",
            values[0]
        );
        Err(Error::line(sheet.top, problem))
    }
}
