//! Draws a figure with smooth edges, and encodes PNG.

use std::io::{self, Write};

use ab_glyph::{Font, ScaleFont, point};

use super::shapes::{
    Anchor, BOTTOM, Colour, HEIGHT, LEFT, PAGE, Point, RIGHT, Shape, TOP, Text, WIDTH, font,
    text_width,
};
use super::spectrogram::{Spectrogram, palette};
use crate::Error;

/// Pixels in one unit of the figure.
const SCALE: f32 = 2.0;
const COLUMNS: usize = (WIDTH * SCALE) as usize;
const ROWS: usize = (HEIGHT * SCALE) as usize;

pub(super) fn write(
    out: impl Write,
    spectrogram: &Spectrogram,
    shapes: &[Shape],
) -> Result<(), Error> {
    let mut pixels = vec![PAGE; COLUMNS * ROWS];
    draw_spectrogram(&mut pixels, spectrogram);
    for shape in shapes {
        match shape {
            Shape::Strokes {
                lines,
                width,
                colour,
                opacity,
            } => {
                for (pixel, cover) in pixels
                    .iter_mut()
                    .zip(coverage(lines, *width))
                    .filter(|(_, cover)| *cover > 0)
                {
                    *pixel = blend(*pixel, *colour, opacity * f32::from(cover) / 255.0);
                }
            }
            Shape::Text(text) => draw_text(&mut pixels, text),
        }
    }
    encode(out, [COLUMNS, ROWS], pixels.as_flattened(), None)
}

/// Writes RGB bytes as PNG, or indices into a palette if there is one.
pub(super) fn encode(
    out: impl Write,
    [columns, rows]: [usize; 2],
    bytes: &[u8],
    palette: Option<&[Colour]>,
) -> Result<(), Error> {
    let mut encoder = png::Encoder::new(out, columns as u32, rows as u32);
    encoder.set_color(palette.map_or(png::ColorType::Rgb, |_| png::ColorType::Indexed));
    if let Some(palette) = palette {
        encoder.set_palette(palette.as_flattened());
    }
    let written = encoder.write_header().and_then(|mut image| {
        image.write_image_data(bytes)?;
        image.finish()
    });
    written.map_err(|error| match error {
        png::EncodingError::IoError(error) => error.into(),
        other => io::Error::other(other).into(),
    })
}

pub(super) fn blend(under: Colour, over: Colour, share: f32) -> Colour {
    let mix = |under: f32, over: f32| (under + share * (over - under) + 0.5) as u8;
    [0, 1, 2].map(|part| mix(under[part].into(), over[part].into()))
}

fn draw_spectrogram(pixels: &mut [Colour], spectrogram: &Spectrogram) {
    let [left, right, top, bottom] = [LEFT, RIGHT, TOP, BOTTOM].map(|edge| (edge * SCALE) as usize);
    let palette = palette();
    for row in top..bottom {
        let down = ((row - top) as f32 + 0.5) / (bottom - top) as f32;
        for (column, pixel) in pixels[row * COLUMNS..][left..right].iter_mut().enumerate() {
            let across = (column as f32 + 0.5) / (right - left) as f32;
            *pixel = palette[usize::from(spectrogram.shade_at(across, down))];
        }
    }
}

/// How much of each pixel the lines cover, from its distance to the nearest segment.
fn coverage(lines: &[Vec<Point>], width: f32) -> Vec<u8> {
    let mut cover = vec![0; COLUMNS * ROWS];
    let reach = (width * SCALE + 1.0) / 2.0;
    let span = |a: f32, b: f32, size: usize| {
        (a.min(b) - reach) as usize..((a.max(b) + reach) as usize + 1).min(size)
    };
    for line in lines {
        for (index, end) in line.iter().enumerate() {
            let ([ax, ay], [bx, by]) = (
                line[index.saturating_sub(1)].map(|v| v * SCALE),
                end.map(|v| v * SCALE),
            );
            let (dx, dy) = (bx - ax, by - ay);
            for row in span(ay, by, ROWS) {
                for column in span(ax, bx, COLUMNS) {
                    let (x, y) = (column as f32 + 0.5 - ax, row as f32 + 0.5 - ay);
                    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(1e-9)).clamp(0.0, 1.0);
                    let distance = ((x - along * dx).powi(2) + (y - along * dy).powi(2)).sqrt();
                    let cell = &mut cover[row * COLUMNS + column];
                    *cell = ((255.0 * (reach - distance)) as u8).max(*cell);
                }
            }
        }
    }
    cover
}

fn draw_text(pixels: &mut [Colour], text: &Text) {
    let font = font();
    let size = text.size * SCALE;
    let scaled = font.as_scaled(size * font.height_unscaled() / font.units_per_em().unwrap_or(1.0));
    let [origin_x, origin_y] = text.at.map(|v| (v * SCALE).round());
    let mut pen = match text.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => -text_width(&text.text, size) / 2.0,
        Anchor::End => -text_width(&text.text, size),
    };
    for id in text.text.chars().map(|c| font.glyph_id(c)) {
        if let Some(outline) =
            font.outline_glyph(id.with_scale_and_position(scaled.scale(), point(pen, 0.0)))
        {
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, cover| {
                let (along, down) = (corner.x + x as f32, corner.y + y as f32);
                let (x, y) = if text.upwards {
                    (down, -along)
                } else {
                    (along, down)
                };
                let index = (origin_y + y) as usize * COLUMNS + (origin_x + x) as usize;
                if let Some(pixel) = pixels.get_mut(index) {
                    *pixel = blend(*pixel, text.colour, cover.min(1.0));
                }
            });
        }
        pen += scaled.h_advance(id);
    }
}
