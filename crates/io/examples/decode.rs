//! Writes the decoded sound of each file given beside it, as `NAME.decoded.wav`, and prints a line
//! for each: its name, a tab, and its warnings or its error.

use std::io::{self, Write};

use polypitch_io::{AudioFile, Error, save_audio};

fn decode(path: &str) -> Result<String, Error> {
    let mut file = AudioFile::open(path)?;
    save_audio(format!("{path}.decoded.wav"), &file.read_to_end()?)?;
    let warnings: Vec<_> = file
        .warnings()
        .iter()
        .map(|warning| format!("warning: {warning}"))
        .collect();
    Ok(warnings.join("; "))
}

fn main() -> io::Result<()> {
    for path in std::env::args().skip(1) {
        let outcome =
            decode(&path).unwrap_or_else(|error| format!("error: {}", error.without_path()));
        writeln!(io::stdout(), "{path}\t{outcome}")?;
    }
    Ok(())
}
