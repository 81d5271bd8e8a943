//! Who speaks when, as RTTM and as a Praat TextGrid.

use std::io::Write;

use polypitch_core::Turns;
use polypitch_core::checks::require;

use crate::Error;

/// Writes turns as NIST's RTTM, with one `SPEAKER` line each and times to the millisecond. The
/// speakers are `voice1`, `voice2` and so on.
///
/// `recording` is the file's identifier, by custom its name without the extension. Spaces in it
/// become `_`.
///
/// ```
/// use polypitch_core::{Turn, Turns};
///
/// let mut rttm = Vec::new();
/// polypitch_io::write_rttm(&mut rttm, &Turns::from_iter([Turn::new(0, 0.5, 2.0)?]), "call")?;
/// assert_eq!(rttm, b"SPEAKER call 1 0.500 1.500 <NA> <NA> voice1 <NA> <NA>\n");
/// # Ok::<(), polypitch_io::Error>(())
/// ```
pub fn write_rttm(mut out: impl Write, turns: &Turns, recording: &str) -> Result<(), Error> {
    let recording = match recording {
        "" => "recording".into(),
        name => name.replace(|c: char| c.is_whitespace() || c.is_control(), "_"),
    };
    for turn in turns.iter() {
        let (start, voice) = (to_milliseconds(turn.start()), turn.voice() + 1);
        let duration = (to_milliseconds(turn.end()) - start).max(0.001);
        writeln!(
            out,
            "SPEAKER {recording} 1 {start:.3} {duration:.3} <NA> <NA> voice{voice} <NA> <NA>"
        )?;
    }
    Ok(())
}

/// Writes turns as a Praat TextGrid in the long text form, with times to the millisecond.
///
/// Each voice has an interval tier, in which its turns bear its name and the rest is blank. There are
/// at least `voices` tiers, and they last at least `duration` seconds.
///
/// # Errors
///
/// If the duration is negative or not finite, or the stream fails.
pub fn write_text_grid(
    mut out: impl Write,
    turns: &Turns,
    voices: usize,
    duration: f64,
) -> Result<(), Error> {
    require(
        duration >= 0.0 && duration.is_finite(),
        "the duration",
        "finite and not negative",
        duration,
    )?;
    // Praat needs a tier, and a time domain of some length.
    let tiers = voices.max(turns.voice_count()).max(1);
    let end = turns
        .iter()
        .map(|turn| to_milliseconds(turn.end()))
        .fold(duration.max(0.001), f64::max);
    writeln!(
        out,
        "File type = \"ooTextFile\"\nObject class = \"TextGrid\"\n"
    )?;
    writeln!(
        out,
        "xmin = 0\nxmax = {end}\ntiers? <exists>\nsize = {tiers}\nitem []:"
    )?;
    for number in 1..=tiers {
        let (name, intervals) = (format!("voice{number}"), intervals(turns, number - 1, end));
        writeln!(
            out,
            "    item [{number}]:\n        class = \"IntervalTier\"\n        name = \"{name}\""
        )?;
        writeln!(
            out,
            "        xmin = 0\n        xmax = {end}\n        intervals: size = {}",
            intervals.len()
        )?;
        let mut start = 0.0;
        for (index, (end, speaks)) in (1..).zip(intervals) {
            let text = if speaks { &name } else { "" };
            writeln!(
                out,
                "        intervals [{index}]:\n            xmin = {start}"
            )?;
            writeln!(
                out,
                "            xmax = {end}\n            text = \"{text}\""
            )?;
            start = end;
        }
    }
    Ok(())
}

/// The end of each interval of a voice's tier, and whether it is a turn. A tier's intervals must
/// cover it with no gap and no overlap, so turns that overlap are joined.
fn intervals(turns: &Turns, voice: usize, duration: f64) -> Vec<(f64, bool)> {
    let (mut intervals, mut now) = (Vec::new(), 0.0);
    for turn in turns.iter().filter(|turn| turn.voice() == voice) {
        let (start, end) = (to_milliseconds(turn.start()), to_milliseconds(turn.end()));
        if end <= start.max(now) {
            continue;
        }
        if start > now {
            intervals.push((start, false));
        } else if start < now {
            intervals.pop();
        }
        intervals.push((end, true));
        now = end;
    }
    if now < duration {
        intervals.push((duration, false));
    }
    intervals
}

fn to_milliseconds(seconds: f64) -> f64 {
    let rounded = (seconds * 1e3).round() / 1e3;
    if rounded.is_finite() {
        rounded
    } else {
        seconds
    }
}
