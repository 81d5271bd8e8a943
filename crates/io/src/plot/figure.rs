//! The layout of a plot.

use std::collections::HashSet;

use polypitch_core::limits::MAX_VOICES;
use polypitch_core::{Transcription, Voice};

use super::Plot;
use super::axes::Axes;
use super::shapes::{
    Anchor, BOTTOM, Colour, LEFT, PAGE, Point, RIGHT, Shape, TOP, Text, text_width,
};

/// The first four stay apart for the common kinds of colour blindness.
const VOICES: [Colour; MAX_VOICES] = [
    [0xFF, 0xC1, 0x45],
    [0x45, 0xC8, 0xFF],
    [0xFF, 0x63, 0x8C],
    [0x7D, 0xF0, 0xB0],
    [0xB7, 0x94, 0xFF],
    [0xFF, 0x8A, 0x3D],
    [0xE4, 0xF5, 0x5A],
    [0xFF, 0xFF, 0xFF],
];
const INK: Colour = [0xE8, 0xEC, 0xF4];
const FAINT_INK: Colour = [0x9A, 0xA5, 0xBA];
const LABEL_SIZE: f32 = 12.5;
const TITLE_SIZE: f32 = 16.0;
/// The baseline of the title and the legend.
const HEADLINE: f32 = TOP - 18.0;
/// A larger step between frames, as a frequency ratio, is a jump and is not joined by a line.
const GLIDE: f32 = 1.1;
/// With more frames than this, lines would be a blur, and dots are drawn.
const MAX_LINE_FRAMES: usize = 20_000;
/// A narrower box would be a smudge.
const NARROWEST_BOX: f32 = 2.0;

pub(super) fn line(axes: &Axes, voice: Voice<'_>, index: usize) -> Shape {
    if voice.pitches().len() > MAX_LINE_FRAMES {
        return dots(axes, voice.voiced(), index);
    }
    let points: Vec<_> = voice.voiced().collect();
    let joined = |a: &(f64, f32), b: &(f64, f32)| {
        b.0 - a.0 < 1.5 * voice.grid().hop() && (1.0 / GLIDE..GLIDE).contains(&(b.1 / a.1))
    };
    let place = |run: &[(f64, f32)]| {
        run.iter()
            .map(|&(time, hz)| [axes.x(time), axes.y(hz)])
            .collect()
    };
    strokes(
        points.chunk_by(joined).map(place).collect(),
        2.4,
        VOICES[index],
        1.0,
    )
}

/// At most one dot in each square unit.
pub(super) fn dots(axes: &Axes, points: impl Iterator<Item = (f64, f32)>, index: usize) -> Shape {
    let mut taken = HashSet::new();
    let places = points.map(|(time, hz)| [axes.x(time), axes.y(hz)]);
    let dots = places
        .filter(|&[x, y]| taken.insert((x as u16, y as u16)))
        .map(|place| vec![place]);
    strokes(
        dots.collect(),
        if axes.seconds > 200.0 { 1.5 } else { 2.4 },
        VOICES[index],
        1.0,
    )
}

/// The outlines of the notes, a semitone high: one shape for each colour.
pub(super) fn boxes(axes: &Axes, transcription: &Transcription) -> Vec<Shape> {
    let mut outlines = vec![Vec::new(); MAX_VOICES + 1];
    for note in transcription.notes() {
        let edge = |semitones: f32| {
            transcription.tuning() * ((f32::from(note.key()) - 69.0 + semitones) / 12.0).exp2()
        };
        let (left, right) = (axes.x(note.onset()), axes.x(note.offset()).min(RIGHT));
        if right - left >= NARROWEST_BOX && (axes.low..axes.high).contains(&edge(0.0)) {
            let (top, bottom) = (axes.y(edge(0.5)), axes.y(edge(-0.5)));
            let colour = note
                .voice()
                .map_or(MAX_VOICES, |voice| voice.min(MAX_VOICES));
            outlines[colour].push(vec![
                [left, top],
                [right, top],
                [right, bottom],
                [left, bottom],
                [left, top],
            ]);
        }
    }
    let coloured = outlines.into_iter().zip(VOICES.into_iter().chain([INK]));
    coloured
        .filter(|(lines, _)| !lines.is_empty())
        .map(|(lines, colour)| strokes(lines, 1.0, colour, 0.9))
        .collect()
}

/// Everything above the spectrogram, from back to front.
pub(super) fn shapes(plot: &Plot) -> Vec<Shape> {
    let mut shapes = axes(&plot.axes);
    for (_, marks) in &plot.series {
        // A dark edge keeps a line clear of the bright partial under it.
        if let Shape::Strokes { lines, width, .. } = marks {
            shapes.push(strokes(lines.clone(), width + 2.0, PAGE, 0.6));
        }
    }
    shapes.extend(plot.notes.iter().cloned());
    shapes.extend(plot.series.iter().map(|(_, marks)| marks.clone()));

    let mut edge = RIGHT;
    for (index, (name, _)) in plot.series.iter().enumerate().rev() {
        edge -= text_width(name, LABEL_SIZE);
        shapes.push(Shape::Text(Text {
            colour: INK,
            ..label(name, [edge, HEADLINE], Anchor::Start)
        }));
        let swatch = vec![[edge - 22.0, HEADLINE - 4.5], [edge - 8.0, HEADLINE - 4.5]];
        shapes.push(strokes(vec![swatch], 3.5, VOICES[index], 1.0));
        edge -= 40.0;
    }
    let title = label(
        &fitted(&plot.title, edge - LEFT),
        [LEFT, HEADLINE],
        Anchor::Start,
    );
    shapes.push(Shape::Text(Text {
        size: TITLE_SIZE,
        colour: INK,
        ..title
    }));
    shapes
}

fn axes(axes: &Axes) -> Vec<Shape> {
    let (mut labels, mut ticks, mut rules) = (Vec::new(), Vec::new(), Vec::new());
    let (time_title, times) = axes.time_ticks();
    for (time, text) in times {
        let x = axes.x(time);
        ticks.push(vec![[x, BOTTOM], [x, BOTTOM + 5.0]]);
        labels.push(label(&text, [x, BOTTOM + 20.0], Anchor::Middle));
    }
    for hz in axes.frequency_ticks() {
        let y = axes.y(hz);
        ticks.push(vec![[LEFT - 5.0, y], [LEFT, y]]);
        rules.push(vec![[LEFT, y], [RIGHT, y]]);
        labels.push(label(&hz.to_string(), [LEFT - 9.0, y + 4.5], Anchor::End));
    }
    for (hz, name) in axes.octave_ticks() {
        let y = axes.y(hz);
        ticks.push(vec![[RIGHT, y], [RIGHT + 5.0, y]]);
        labels.push(label(&name, [RIGHT + 9.0, y + 4.5], Anchor::Start));
    }
    ticks.push(vec![
        [LEFT, TOP],
        [RIGHT, TOP],
        [RIGHT, BOTTOM],
        [LEFT, BOTTOM],
        [LEFT, TOP],
    ]);
    labels.push(label(
        time_title,
        [(LEFT + RIGHT) / 2.0, BOTTOM + 41.0],
        Anchor::Middle,
    ));
    labels.push(Text {
        upwards: true,
        ..label(
            "Frequency (Hz)",
            [LEFT - 49.0, (TOP + BOTTOM) / 2.0],
            Anchor::Middle,
        )
    });
    let lines = [
        strokes(rules, 1.0, INK, 0.07),
        strokes(ticks, 1.0, FAINT_INK, 0.45),
    ];
    lines
        .into_iter()
        .chain(labels.into_iter().map(Shape::Text))
        .collect()
}

fn strokes(lines: Vec<Vec<Point>>, width: f32, colour: Colour, opacity: f32) -> Shape {
    Shape::Strokes {
        lines,
        width,
        colour,
        opacity,
    }
}

fn label(text: &str, at: Point, anchor: Anchor) -> Text {
    Text {
        text: text.into(),
        at,
        anchor,
        size: LABEL_SIZE,
        colour: FAINT_INK,
        upwards: false,
    }
}

/// The title on one line of at most `room` units, with nothing that XML forbids.
fn fitted(title: &str, room: f32) -> String {
    let printable = |c: char| {
        if c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}') {
            ' '
        } else {
            c
        }
    };
    let mut fitted = String::new();
    for c in title.chars().map(printable) {
        if text_width(&fitted, TITLE_SIZE) > room - 2.0 * TITLE_SIZE || fitted.len() > 1_000 {
            return fitted + "…";
        }
        fitted.push(c);
    }
    fitted
}
