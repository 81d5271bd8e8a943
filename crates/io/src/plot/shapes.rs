//! What a figure is made of, in units from its top left corner.

use ab_glyph::{Font, FontRef};

pub(super) const WIDTH: f32 = 1000.0;
pub(super) const HEIGHT: f32 = 500.0;
/// The edges of the spectrogram.
pub(super) const LEFT: f32 = 72.0;
pub(super) const RIGHT: f32 = WIDTH - 48.0;
pub(super) const TOP: f32 = 52.0;
pub(super) const BOTTOM: f32 = HEIGHT - 56.0;
pub(super) const PAGE: Colour = [0x11, 0x16, 0x22];

/// Inter, cut down to Latin, Greek and Cyrillic letters. Its licence is beside it.
pub(super) const FONT: &[u8] = include_bytes!("../../font/Inter-Regular-subset.ttf");

pub(super) type Colour = [u8; 3];
pub(super) type Point = [f32; 2];

#[derive(Clone, Debug)]
pub(super) enum Shape {
    /// Lines with round ends and joints. A line of one point is a dot.
    Strokes {
        lines: Vec<Vec<Point>>,
        width: f32,
        colour: Colour,
        opacity: f32,
    },
    Text(Text),
}

#[derive(Clone, Debug)]
pub(super) struct Text {
    pub(super) text: String,
    /// A point on the baseline.
    pub(super) at: Point,
    pub(super) anchor: Anchor,
    /// The height of the em square.
    pub(super) size: f32,
    pub(super) colour: Colour,
    /// Whether it reads from the bottom to the top.
    pub(super) upwards: bool,
}

/// The part of a text that lies at its point.
#[derive(Clone, Copy, Debug)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

pub(super) fn font() -> FontRef<'static> {
    FontRef::try_from_slice(FONT).expect("the built-in font is valid")
}

pub(super) fn text_width(text: &str, size: f32) -> f32 {
    let font = font();
    let units: f32 = text
        .chars()
        .map(|c| font.h_advance_unscaled(font.glyph_id(c)))
        .sum();
    size * units / font.units_per_em().unwrap_or(1.0)
}
