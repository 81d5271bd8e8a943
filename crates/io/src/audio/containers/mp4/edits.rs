//! Which of a track's decoded sound is the recording: its edit list, or the tag that iTunes writes.

use super::boxes::{after_dates, child, children};
use crate::Error;
use crate::audio::bytes::big;
use crate::audio::containers::Edit;

/// Seconds. An edit list may count in milliseconds, where its track counts in samples.
const ROUNDING: f64 = 0.002;

/// The edits of a track that has `time_scale` ticks a second, and lasts `total` seconds if that is known.
/// A codec's own `delay` holds where the file states none.
pub(super) fn edits(
    moov: &[u8],
    trak: &[u8],
    time_scale: f64,
    total: Option<f64>,
    delay: f64,
) -> Result<Vec<Edit>, Error> {
    let mut edits = edit_list(moov, trak, time_scale)
        .transpose()?
        .unwrap_or_default();
    if edits.is_empty() {
        edits.push(Edit {
            pause: 0.0,
            start: 0.0,
            length: None,
        });
    }
    if let Some(last) = edits.last_mut() {
        let left = total.map(|total| total - last.start);
        last.length = last.length.zip(left).map(|(length, left)| {
            if length > left - ROUNDING {
                left
            } else {
                length
            }
        });
    }
    if let [only @ Edit { start: 0.0, .. }] = &mut edits[..] {
        match itunes_tag(moov) {
            Some((delay, length)) => {
                only.start = delay as f64 / time_scale;
                only.length = (length > 0).then(|| length as f64 / time_scale);
            }
            // After a pause, the delay is part of the track's time.
            None if only.pause == 0.0 => {
                (only.start, only.length) = (delay, only.length.map(|length| length - delay))
            }
            None => {}
        }
    }
    Ok(edits)
}

fn edit_list(moov: &[u8], trak: &[u8], time_scale: f64) -> Option<Result<Vec<Edit>, Error>> {
    let movie_scale = after_dates(child(moov, b"mvhd")?).filter(|&scale| scale > 0)? as f64;
    let list = child(child(trak, b"edts")?, b"elst")?;
    let width = if *list.first()? == 1 { 8 } else { 4 };
    let (mut edits, mut pause, mut reached) = (Vec::new(), 0.0, 0.0);
    // An entry is a duration, a start in the media (negative for a pause), and a speed.
    for entry in list.get(8..)?.chunks_exact(2 * width + 4) {
        let length = big(&entry[..width]) as f64 / movie_scale;
        if entry[width] >= 0x80 {
            pause += length;
            continue;
        }
        let start = big(&entry[width..2 * width]) as f64 / time_scale;
        // Some programs write a speed of 0, or of 1 with no fraction after it.
        if start < reached - ROUNDING || !matches!(big(&entry[2 * width..]), 0 | 1 | 0x1_0000) {
            return Some(Err(Error::unsupported(
                "an edit list that repeats or reorders the sound, or changes its speed,",
            )));
        }
        edits.push(Edit {
            pause: std::mem::take(&mut pause),
            start,
            length: Some(length),
        });
        reached = start + length;
    }
    if let Some(
        last @ Edit {
            length: Some(0.0), ..
        },
    ) = edits.last_mut()
    {
        last.length = None;
    }
    if edits.is_empty() {
        edits.push(Edit {
            pause,
            start: 0.0,
            length: None,
        });
    }
    Some(Ok(edits))
}

/// `iTunSMPB` holds hexadecimal words: zero, the delay, the padding and the length.
fn itunes_tag(moov: &[u8]) -> Option<(u64, u64)> {
    let tags = child(child(child(moov, b"udta")?, b"meta")?.get(4..)?, b"ilst")?;
    let is_gapless =
        |tag: &&[u8]| child(tag, b"name").is_some_and(|name| name.ends_with(b"iTunSMPB"));
    let text = child(children(tags, b"----").find(is_gapless)?, b"data")?.get(8..)?;
    let mut words = str::from_utf8(text)
        .ok()?
        .split_whitespace()
        .map(|word| u64::from_str_radix(word, 16).ok());
    Some((words.nth(1)??, words.nth(1)??))
}
