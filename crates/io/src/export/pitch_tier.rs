use std::io::Write;

use polypitch_core::Voice;

use crate::Error;

/// Writes one voice as a Praat PitchTier in the long text form, with a point for each voiced frame.
pub fn write_pitch_tier(mut out: impl Write, voice: Voice<'_>) -> Result<(), Error> {
    // Praat needs a time domain of some length.
    let end = voice.grid().time(voice.pitches().len().max(2) - 1);
    writeln!(
        out,
        "File type = \"ooTextFile\"\nObject class = \"PitchTier\"\n"
    )?;
    writeln!(
        out,
        "xmin = 0\nxmax = {end}\npoints: size = {}",
        voice.voiced().count()
    )?;
    for (point, (time, hz)) in (1..).zip(voice.voiced()) {
        writeln!(
            out,
            "points [{point}]:\n    number = {time}\n    value = {hz:.2}"
        )?;
    }
    Ok(())
}
