//! Praat's text files. The long and the short form hold the same numbers and strings in one order.

use polypitch_core::{FrameGrid, Pitch, Turn, Turns};

use super::series::frame_limit;
use super::{Content, Series};
use crate::Error;
use crate::text::{Numbers, quoted};

/// Seconds. Points that are usually further apart are the corners of a drawn curve, and not frames.
const LONGEST_HOP: f64 = 0.1001;

pub(super) fn is_praat(text: &str) -> bool {
    text.lines()
        .filter(|line| !line.trim().is_empty())
        .take(8)
        .any(|line| line.contains("ooTextFile"))
}

pub(super) fn read(text: &str) -> Result<Content, Error> {
    let start = text.find("ooTextFile").unwrap_or(0);
    let start = text[start..]
        .find('\n')
        .map_or(text.len(), |end| start + end);
    let mut tokens = Tokens {
        rest: &text[start..],
        line: 1 + text[..start].matches('\n').count(),
        numbers: Numbers::default(),
    };
    let mut content = Content::default();
    match tokens.string()? {
        "PitchTier" => content.series.push(pitch_tier(&mut tokens)?),
        "Pitch" | "Pitch 1" => content.series.push(pitch(&mut tokens)?),
        "TextGrid" => content.turns = Some(text_grid(&mut tokens)?),
        other => {
            let problem = format!(
                "it holds a {}, where a PitchTier, a Pitch or a TextGrid is needed",
                quoted(other)
            );
            return Err(Error::malformed("Praat", problem));
        }
    }
    match tokens.next() {
        None => Ok(content),
        Some(_) => Err(Error::line(
            tokens.line,
            "the file goes on after all that its sizes announce",
        )),
    }
}

fn pitch_tier(tokens: &mut Tokens<'_>) -> Result<Series, Error> {
    let (mut series, mut points) = (Series::new(Some(1)), Vec::new());
    (_, series.end) = (tokens.number()?, tokens.number()?);
    for _ in 0..tokens.count()? {
        let (time, pitch) = (tokens.number()?, tokens.pitch()?);
        // A time domain may start before the recording does.
        if time >= 0.0 {
            series
                .push(tokens.line, time, &[pitch])
                .map_err(|problem| Error::line(tokens.line, problem))?;
            points.extend(pitch.map(|pitch| (time, f64::from(pitch.hz()))));
        }
    }
    let grid = FrameGrid::default();
    let is_drawn = series.step().is_some_and(|step| step > LONGEST_HOP);
    let Some(last) = points
        .last()
        .filter(|last| is_drawn && grid.nearest(last.0) < frame_limit(0))
    else {
        return Ok(series);
    };
    // Praat joins the points with straight lines.
    let mut curve = Series::new(Some(1));
    curve.end = series.end;
    for time in (grid.nearest(points[0].0)..=grid.nearest(last.0)).map(|frame| grid.time(frame)) {
        let next = points
            .partition_point(|point| point.0 < time)
            .min(points.len() - 1);
        let ((start, from), (end, to)) = (points[next.saturating_sub(1)], points[next]);
        let share = if start < end {
            ((time - start) / (end - start)).min(1.0)
        } else {
            0.0
        };
        let pitch = Pitch::new((from + share * (to - from)) as f32).ok();
        curve
            .push(tokens.line, time, &[pitch])
            .map_err(|problem| Error::line(tokens.line, problem))?;
    }
    Ok(curve)
}

/// The first candidate of each frame is its pitch, unless that is 0 or above the ceiling.
fn pitch(tokens: &mut Tokens<'_>) -> Result<Series, Error> {
    let mut series = Series::new(Some(1));
    (_, series.end) = (tokens.number()?, tokens.number()?);
    let (frames, hop, first) = (tokens.count()?, tokens.number()?, tokens.number()?);
    let (ceiling, _) = (tokens.number()?, tokens.count()?);
    for frame in 0..frames {
        let (_intensity, mut best) = (tokens.number()?, None);
        for _ in 0..tokens.count()? {
            let (hz, _strength) = (tokens.number()?, tokens.number()?);
            best.get_or_insert(hz);
        }
        let pitch = best
            .filter(|&hz| hz < ceiling)
            .and_then(|hz| Pitch::new(hz as f32).ok());
        let time = first + frame as f64 * hop;
        if time >= 0.0 {
            series
                .push(tokens.line, time, &[pitch])
                .map_err(|problem| Error::line(tokens.line, problem))?;
        }
    }
    Ok(series)
}

/// Each interval tier is a voice, which speaks in the intervals that have a text.
fn text_grid(tokens: &mut Tokens<'_>) -> Result<Turns, Error> {
    let (mut turns, mut voice) = (Vec::new(), 0);
    let _domain = (tokens.number()?, tokens.number()?);
    for _ in 0..tokens.count()? {
        let (class, _name) = (tokens.string()?, tokens.string()?);
        let (_domain, has_intervals) = (
            (tokens.number()?, tokens.number()?),
            class == "IntervalTier",
        );
        for _ in 0..tokens.count()? {
            let start = tokens.number()?.max(0.0);
            let end = if has_intervals {
                tokens.number()?
            } else {
                start
            };
            if !tokens.string()?.trim().is_empty() && start < end {
                turns.push(
                    Turn::new(voice, start, end)
                        .map_err(|error| Error::line(tokens.line, error.to_string()))?,
                );
            }
        }
        voice += usize::from(has_intervals);
    }
    Ok(Turns::from_iter(turns))
}

enum Token<'a> {
    Number(&'a str),
    Text(&'a str),
}

/// The numbers that stand free, and the strings. All else is comment, as is what follows a `!`.
struct Tokens<'a> {
    rest: &'a str,
    line: usize,
    numbers: Numbers,
}

impl<'a> Tokens<'a> {
    fn take(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        self.line += taken.matches('\n').count();
        taken
    }

    fn take_until(&mut self, is_end: impl FnMut(char) -> bool) -> &'a str {
        self.take(self.rest.find(is_end).unwrap_or(self.rest.len()))
    }

    fn next(&mut self) -> Option<Token<'a>> {
        let is_gap = |c: char| c.is_whitespace() || c == '=' || c == '\x1A';
        loop {
            self.take_until(|c| !is_gap(c));
            match self.rest.chars().next()? {
                '!' | '#' => _ = self.take_until(|c| c == '\n'),
                '[' => _ = self.take_until(|c| c == ']' || c == '\n'),
                '"' => {
                    // A quote within a string is doubled.
                    let mut open = false;
                    let text = self.take_until(|c| {
                        open ^= c == '"';
                        !open && c != '"'
                    });
                    return Some(Token::Text(text.trim_matches('"')));
                }
                '0'..='9' | '-' | '+' | '.' => return Some(Token::Number(self.take_until(is_gap))),
                _ => _ = self.take_until(is_gap),
            }
        }
    }

    fn lacks(&self, what: &str) -> Error {
        let problem = if self.rest.is_empty() {
            "the file ends where"
        } else {
            "there is something else where"
        };
        Error::line(self.line, format!("{problem} Praat's format has {what}"))
    }

    fn string(&mut self) -> Result<&'a str, Error> {
        match self.next() {
            Some(Token::Text(text)) => Ok(text),
            _ => Err(self.lacks("a text in quotes")),
        }
    }

    fn value<T>(
        &mut self,
        read: impl FnOnce(&mut Numbers, &str) -> Result<T, String>,
    ) -> Result<T, Error> {
        match self.next() {
            Some(Token::Number(text)) => {
                read(&mut self.numbers, text).map_err(|problem| Error::line(self.line, problem))
            }
            _ => Err(self.lacks("a number")),
        }
    }

    fn number(&mut self) -> Result<f64, Error> {
        Ok(self.value(Numbers::parse)?.unwrap_or(0.0))
    }

    fn pitch(&mut self) -> Result<Option<Pitch>, Error> {
        self.value(Numbers::hz)
    }

    fn count(&mut self) -> Result<usize, Error> {
        self.value(|_, text| {
            text.parse()
                .map_err(|_| format!("{} is not a count", quoted(text)))
        })
    }
}
