//! Writes a figure as SVG, with the spectrogram and the font inside it.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};

use super::raster;
use super::shapes::{
    Anchor, BOTTOM, Colour, FONT, HEIGHT, LEFT, PAGE, RIGHT, Shape, TOP, Text, WIDTH,
};
use super::spectrogram::{ROWS, Spectrogram, palette};
use crate::Error;

pub(super) fn write(
    mut out: impl Write,
    spectrogram: &Spectrogram,
    shapes: &[Shape],
) -> Result<(), Error> {
    let mut image = Vec::new();
    raster::encode(
        &mut image,
        [spectrogram.columns, ROWS],
        &spectrogram.shades,
        Some(&palette()),
    )?;
    let (image, font) = (BASE64_STANDARD.encode(image), BASE64_STANDARD.encode(FONT));
    let (page, width, height) = (hex(PAGE), RIGHT - LEFT, BOTTOM - TOP);
    writeln!(
        out,
        r#"<?xml version="1.0" encoding="UTF-8"?>
<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" font-family="Inter, sans-serif" stroke-linecap="round" stroke-linejoin="round">
<style>@font-face {{ font-family: Inter; src: url("data:font/ttf;base64,{font}"); }}</style>
<rect width="{WIDTH}" height="{HEIGHT}" fill="{page}"/>
<image x="{LEFT}" y="{TOP}" width="{width}" height="{height}" preserveAspectRatio="none" xlink:href="data:image/png;base64,{image}"/>"#
    )?;
    for shape in shapes {
        match shape {
            Shape::Strokes {
                lines,
                width,
                colour,
                opacity,
            } => {
                let colour = hex(*colour);
                write!(
                    out,
                    r#"<path fill="none" stroke="{colour}" stroke-width="{width}" opacity="{opacity}" d=""#
                )?;
                for line in lines {
                    for (index, [x, y]) in line.iter().enumerate() {
                        write!(out, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { 'L' })?;
                    }
                    // Some viewers draw nothing for a line of no length.
                    out.write_all(if line.len() == 1 { b"h.1" } else { b"" })?;
                }
                writeln!(out, r#""/>"#)?;
            }
            Shape::Text(text) => write_text(&mut out, text)?,
        }
    }
    Ok(writeln!(out, "</svg>")?)
}

fn write_text(out: &mut impl Write, text: &Text) -> io::Result<()> {
    let ([x, y], size, colour) = (text.at, text.size, hex(text.colour));
    let anchor = match text.anchor {
        Anchor::Start => "start",
        Anchor::Middle => "middle",
        Anchor::End => "end",
    };
    let turn = if text.upwards {
        format!(r#" transform="rotate(-90 {x} {y})""#)
    } else {
        String::new()
    };
    let text = text
        .text
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    writeln!(
        out,
        r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}" fill="{colour}" text-anchor="{anchor}"{turn}>{text}</text>"#
    )
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
