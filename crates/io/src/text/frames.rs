//! Tables with a row for each frame.

use std::collections::HashMap;

use polypitch_core::limits::MAX_VOICES;

use super::fields::quoted;
use super::names::{Role, number};
use super::plan::Plan;
use super::sheet::{Sheet, field};
use super::values::Numbers;
use crate::Error;
use crate::import::{Series, voice_numbers};

/// The confidence that a pitch needs where nothing else tells which rows are voiced.
const THRESHOLD: f64 = 0.5;

/// A column of pitches, and those that tell when it is voiced.
struct Source {
    pitch: usize,
    voiced: Option<usize>,
    confidence: Option<usize>,
}

/// The rows; or where a column names each row's voice, those of every voice.
pub(super) fn read(sheet: &Sheet<'_>, plan: &Plan) -> Result<Vec<Series>, Error> {
    let sources = sources(sheet, plan)?;
    let voice = plan.find(Role::Voice).filter(|_| sources.len() == 1);
    let voices = match voice {
        Some(column) => voice_numbers(sheet.column(column)),
        None => HashMap::new(),
    };
    let count = voices.values().max().map_or(1, |last| last + 1);
    if count > MAX_VOICES {
        return Err(Error::line(
            sheet.top,
            format!("{count} voices are past the limit of {MAX_VOICES}"),
        ));
    }
    let mut all = vec![Series::new(plan.is_named.then_some(sources.len())); count];
    let (mut numbers, mut pitches) = (Numbers::default(), Vec::new());
    for (line, fields) in sheet.rows() {
        let mut add = || {
            let time = plan.time(plan.start().unwrap_or(0), &fields, &mut numbers)?;
            let series = &mut all[voice.map_or(0, |column| voices[field(&fields, column)])];
            series.check_next(time).map_err(|problem| {
                problem + "; sort the rows, and if commas mark decimals, part the fields with semicolons or tabs"
            })?;
            pitches.clear();
            for source in sources.iter().filter(|source| source.pitch < fields.len()) {
                let pitch = match plan.role(source.pitch) {
                    Role::Key => numbers.key(fields[source.pitch]),
                    _ => numbers.hz(fields[source.pitch]),
                };
                // An unvoiced row may hold any number.
                pitches.push(if is_voiced(source, &fields, plan, &mut numbers)? {
                    pitch?
                } else {
                    None
                });
            }
            series.push(line, time, &pitches)
        };
        add().map_err(|problem| Error::line(line, problem))?;
    }
    Ok(all)
}

fn is_voiced(
    source: &Source,
    fields: &[&str],
    plan: &Plan,
    numbers: &mut Numbers,
) -> Result<bool, String> {
    let mut voiced = true;
    if let Some(column) = source.voiced {
        voiced = numbers.flag(field(fields, column))? == (plan.role(column) == Role::Voiced);
    }
    if let Some(text) = source.confidence.map(|column| field(fields, column)) {
        let confidence = numbers.share(text)?.unwrap_or(0.0);
        if plan.threshold.is_none() && !(-0.01..=1.01).contains(&confidence) {
            return Err(format!(
                "the confidence {} is not from 0 to 1; give the least that a pitch needs, as in `threshold=50`",
                quoted(text)
            ));
        }
        voiced &= confidence >= plan.threshold.unwrap_or(THRESHOLD);
    }
    Ok(voiced)
}

fn sources(sheet: &Sheet<'_>, plan: &Plan) -> Result<Vec<Source>, Error> {
    let filled = |role| {
        let mut columns = plan.all(role);
        columns.retain(|&column| sheet.column(column).any(|field| !field.is_empty()));
        columns
    };
    let (flags, confidences) = (
        [filled(Role::Voiced), filled(Role::Unvoiced)].concat(),
        filled(Role::Confidence),
    );
    let numbered = |column: usize| sheet.names.get(column).and_then(|name| number(name));
    let mut in_order = plan.pitches.clone();
    in_order.sort_unstable();
    // A pitch's own column has its number, or its place among those of its kind, or is the only one.
    let own = |pitch: usize, among: &[usize]| {
        let same = among
            .iter()
            .find(|&&other| numbered(pitch).is_some() && numbered(other) == numbered(pitch));
        let place = in_order
            .binary_search(&pitch)
            .ok()
            .filter(|_| among.len() == in_order.len());
        let shared = among
            .first()
            .filter(|&&only| in_order.len() == 1 || among.len() == 1 && numbered(only).is_none());
        same.or(place.map(|place| &among[place]))
            .or(shared)
            .copied()
    };
    let source = |&pitch: &usize| {
        let voiced = own(pitch, &flags);
        // Where the table marks its unvoiced rows itself, a confidence has no say unless it is asked to.
        let is_marked = || {
            let is_none = |field| {
                !matches!(
                    Numbers::default().parse(field),
                    Err(_) | Ok(Some(f64::MIN_POSITIVE..))
                )
            };
            voiced.is_some() || sheet.column(pitch).any(is_none)
        };
        let confidence =
            own(pitch, &confidences).filter(|_| plan.threshold.is_some() || !is_marked());
        Source {
            pitch,
            voiced,
            confidence,
        }
    };
    let sources: Vec<_> = plan.pitches.iter().map(source).collect();
    if plan.threshold.is_some() && sources.iter().all(|source| source.confidence.is_none()) {
        return Err(Error::columns(
            "it is unclear which confidence belongs to which pitch; choose one for each",
        ));
    }
    Ok(sources)
}
