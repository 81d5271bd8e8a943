//! The network here equals the trainer's, which is its plain reference: dense arrays over a whole
//! recording, in PyTorch. `train_pitch.py` and `train_tracer.py` write the expected values with the weights.

use polypitch_network::Weights;
use polypitch_simd::{levels, with_level};

use super::*;
use crate::layout::{AFTER, BEFORE, STEPS_AHEAD, STEPS_BACK, around_frame};
use crate::parity::{signal, voices};

/// For each band, what the trainer's second stage and its tracer give.
const EXPECTED: [(Band, &[u8], &[u8]); 2] = [
    (
        Band::Wide,
        include_bytes!("../../weights/expected/pitch.bin"),
        include_bytes!("../../weights/expected/tracer.bin"),
    ),
    (
        Band::Narrow,
        include_bytes!("../../weights/narrow/expected/pitch.bin"),
        include_bytes!("../../weights/narrow/expected/tracer.bin"),
    ),
];

/// The bytes that the trainer found so near a tie that the last bits of a float decide them. One such byte would change
/// the rounding of many later ones, so here they go the trainer's way. Each has a step, two indices and a value.
#[derive(Clone, Debug, Default)]
pub(super) struct Ties {
    axes: Vec<[usize; 4]>,
    inputs: Vec<[usize; 4]>,
    /// The steps whose axes, and whose tracer's inputs, have been settled.
    settled: [usize; 2],
}

impl Ties {
    fn new(expected: &Weights) -> Self {
        let rows = |name| match expected.tensor(name) {
            Ok(table) => Vec::from_iter(
                table
                    .values()
                    .as_chunks()
                    .0
                    .iter()
                    .map(|row| row.map(|value| value as usize)),
            ),
            Err(_) => Vec::new(),
        };
        Self {
            axes: rows("axes"),
            inputs: rows("inputs"),
            settled: [0; 2],
        }
    }

    fn settle(byte: &mut u8, tie: [usize; 4]) {
        assert!(
            usize::from(*byte).abs_diff(tie[3]) <= 1,
            "{byte} for {tie:?}"
        );
        *byte = tie[3] as u8;
    }

    pub(super) fn settle_axes(&mut self, axes: &mut Axes, steps: usize) {
        let steps = self.settled[0]..self.settled[0] + steps;
        for &tie @ [step, view, point, _] in self.axes.iter().filter(|tie| steps.contains(&tie[0]))
        {
            Self::settle(axes.coming_point(step - steps.start, view, point), tie);
        }
        self.settled[0] = steps.end;
    }

    pub(super) fn settle_inputs(&mut self, tracer: &mut Tracer) {
        for &tie in self.inputs.iter().filter(|tie| tie[0] == self.settled[1]) {
            tracer.change_input(tie[1], tie[2], |byte| Self::settle(byte, tie));
        }
        self.settled[1] += 1;
    }
}

#[derive(PartialEq)]
struct Step {
    /// Their bins and logits.
    candidates: Vec<(usize, Vec<f32>)>,
    salience: [Vec<f32>; 2],
}

/// The first two stages of a band, with only this tracer.
fn with_tracer(band: Band, tracer: &'static [u8]) -> Models {
    let model = Model::read([band.files()[0], tracer]).unwrap();
    (Box::leak(Box::new(model)), None)
}

fn built_in(band: Band) -> Models {
    (Model::built_in(band), CloseModel::built_in(band, None))
}

fn padded(signal: &[f32]) -> (Vec<f32>, Vec<Loudness>) {
    let (padded, mut meter) = (
        [&[0.0; BEFORE][..], signal, &[0.0; AFTER]].concat(),
        Meter::new(),
    );
    let steps = 0..signal.len() / STEP;
    let levels = steps
        .map(|step| meter.measure(&padded[step * STEP..]))
        .collect();
    (padded, levels)
}

/// Each completed step. The steps are taken `size` at a time.
fn outputs(models: Models, signal: &[f32], size: usize, ties: Ties) -> Vec<Step> {
    let (padded, levels) = padded(signal);
    let mut network = Network::of_models(models, Some(Kind::Speech), f32::MAX);
    network.ties = ties;
    let mut steps = Vec::new();
    for (index, levels) in levels.chunks(size).enumerate() {
        network.advance(
            &padded[index * size * STEP..],
            levels,
            &mut |_, step, maps, _| {
                let bins = step.candidates.iter().map(|candidate| candidate.bin);
                let rows = step.logits.chunks(Outputs::WIDTH).map(<[f32]>::to_vec);
                steps.push(Step {
                    candidates: bins.zip(rows).collect(),
                    salience: [0, 1].map(|half| maps.salience(half).to_vec()),
                });
            },
        );
    }
    steps
}

#[test]
fn the_candidates_and_their_logits_are_the_trainers_at_every_simd_level() {
    for (level, (band, expected, _)) in levels()
        .into_iter()
        .flat_map(|level| EXPECTED.map(|each| (level, each)))
    {
        let expected = Weights::parse(expected).unwrap();
        let table = expected.tensor("candidates").unwrap().values();
        let steps = with_level(level, || {
            outputs(built_in(band), &signal(), 5, Ties::new(&expected))
        });
        let rows = table.chunks(2 + Outputs::WIDTH);
        let rows: Vec<_> = rows.filter(|row| (row[0] as usize) < steps.len()).collect();
        let found = steps.iter().enumerate();
        let found: Vec<_> = found
            .flat_map(|(step, found)| {
                found
                    .candidates
                    .iter()
                    .map(move |(bin, logits)| (step, *bin, logits))
            })
            .collect();
        assert!(rows.len() > steps.len() && rows.len() == found.len());
        for (row, (step, bin, logits)) in rows.into_iter().zip(found) {
            assert_eq!((row[0] as usize, row[1] as usize), (step, bin));
            // The expected values are half floats.
            for (expected, actual) in row[2..].iter().zip(logits) {
                assert!(
                    (expected - actual).abs() < 0.01 + 0.002 * expected.abs(),
                    "{level:?}, {band:?}, step {step}, bin {bin}: {actual}, not {expected}"
                );
            }
        }
    }
}

#[test]
fn the_traced_salience_is_the_trainers_at_every_simd_level() {
    let [wide, narrow] =
        EXPECTED.map(|(band, _, expected)| (with_tracer(band, band.files()[1]), expected));
    let close = with_tracer(Band::Wide, CloseModel::FILES[1]);
    let tracers = [
        wide,
        narrow,
        (
            close,
            include_bytes!("../../weights/close/expected/tracer.bin"),
        ),
    ];
    for (level, (index, (model, expected))) in levels().into_iter().flat_map(|level| {
        tracers
            .into_iter()
            .enumerate()
            .map(move |each| (level, each))
    }) {
        let expected = Weights::parse(expected).unwrap();
        let cells = expected.tensor("cells").unwrap().values();
        let cells = cells.as_chunks().0;
        assert!(cells.iter().filter(|cell| cell[2] > 0.3).count() > 20);
        let steps = with_level(level, || outputs(model, &voices(), 5, Ties::new(&expected)));
        for &[step, bin, early, late] in cells {
            let actual = steps[step as usize]
                .salience
                .each_ref()
                .map(|row| row[bin as usize]);
            assert!(
                (actual[0] - early).abs() < 0.005 && (actual[1] - late).abs() < 0.005,
                "{level:?}, tracer {index}, step {step}, bin {bin}: {actual:?}, not {early} and {late}"
            );
        }
    }
}

#[test]
fn the_evidence_for_close_speech_is_the_trainers() {
    let expected =
        Weights::parse(include_bytes!("../../weights/close/expected/closeness.bin")).unwrap();
    let ties = Ties::new(&expected);
    let expected = expected.tensor("evidence").unwrap().values();
    assert!(expected.iter().any(|evidence| evidence.abs() > 0.5));
    let (padded, levels) = padded(&voices());
    let mut network = Network::new(Band::Wide, Some(Kind::Speech), f32::MAX);
    network.ties = ties;
    for (step, &level) in levels.iter().enumerate() {
        network.advance(&padded[step * STEP..], &[level], &mut |_, _, _, _| ());
        if let Some(traced) = step.checked_sub(STEPS_AHEAD) {
            let (actual, expected) = (network.tracer.evidence(), expected[traced]);
            assert!(
                (actual - expected).abs() < 0.05,
                "step {traced}: {actual}, not {expected}"
            );
        }
    }
}

#[test]
fn the_talker_networks_spectra_are_those_of_the_plain_path() {
    let signal = [signal(), vec![0.0; 10 * STEP], voices()].concat();
    let ((padded, loudness), mut plain) = (padded(&signal), crate::TalkerSpectra::default());
    for level in levels() {
        let (mut network, mut count) = (Network::new(Band::Wide, None, f32::MAX), 0);
        let mut check = |context: &[f32], _: Outputs<'_>, _: &Maps, found: &[f32; SPECTRUM]| {
            let expected = plain.of_frame(0, around_frame(context, 0, 512)).unwrap();
            let agree = found
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-3);
            assert!(
                agree,
                "{level:?}, step {count}: {found:?}, not {expected:?}"
            );
            count += 1;
        };
        for (index, own) in loudness.chunks(11).enumerate() {
            with_level(level, || {
                network.advance(&padded[index * 11 * STEP..], own, &mut check)
            });
        }
        assert_eq!(count, loudness.len() - STEPS_AHEAD);
    }
}

#[test]
fn every_simd_level_gives_the_same_bits() {
    let signal = [signal(), voices()].concat();
    let steps = |level| {
        with_level(level, || {
            outputs(built_in(Band::Wide), &signal, 7, Ties::default())
        })
    };
    let narrowest = steps(levels()[0]);
    for level in levels() {
        assert!(steps(level) == narrowest, "{level:?}");
    }
}

#[test]
fn batches_of_any_size_give_the_same_bits() {
    let signal = [signal(), voices(), voices()].concat();
    let singly = outputs(built_in(Band::Wide), &signal, 1, Ties::default());
    assert_eq!(singly.len(), signal.len() / STEP - STEPS_AHEAD);
    for size in [2, 3, BATCH - 1, BATCH] {
        assert!(
            outputs(built_in(Band::Wide), &signal, size, Ties::default()) == singly,
            "{size} at a time"
        );
    }
}

#[test]
fn the_weights_are_wired_as_the_code_assumes() {
    for (model, close) in [Band::Wide, Band::Narrow].map(built_in) {
        let looks = |direction| -> usize { model.blocks.iter().map(|b| b.looks(direction)).sum() };
        let spectra = [&model.taps, &model.scout.taps].map(|taps| taps.furthest_back(|_| true));
        let blocks = &model.tracer.blocks;
        let backs = blocks
            .iter()
            .filter_map(|block| block.shifts.iter().map(|shift| shift[0] as usize).max());
        let traced = tracer::COUNTED - 1 + tracer::SPAN - 1 + backs.sum::<usize>();
        assert_eq!(looks(1), STEPS_AHEAD);
        assert_eq!(spectra[0].max(spectra[1]) + looks(-1) + traced, STEPS_BACK);
        for &[back, higher] in blocks.iter().flat_map(|block| &block.shifts) {
            assert!(
                (0..tracer::MEMORY as isize).contains(&back)
                    && higher.unsigned_abs() <= tracer::MARGIN
            );
        }
        if let Some(close) = close {
            let wiring = |tracer: &model::TracerModel| {
                let shifts: Vec<_> = tracer.blocks.iter().map(|block| &block.shifts).collect();
                format!("{:?} {shifts:?} {:?}", tracer.taps, tracer.grids)
            };
            assert_eq!(wiring(&close.tracer), wiring(&model.tracer));
        }
        for (grids, taps) in [
            (&model.grids, &model.taps),
            (&model.tracer.grids, &model.tracer.taps),
        ] {
            assert!(grids[..taps.len].iter().all(|&grid| grid == axes::TAP_GRID));
        }
        assert_eq!(model.scout.taps.len % 2, 0);
        assert_eq!(
            model.tracer.taps.len + tracer::MADE,
            2 * model.tracer.input.input_planes()
        );
        assert_eq!(model.taps.len + describe::EXTRAS, model.input.inputs());
        assert_eq!(model.output.outputs(), Outputs::WIDTH);
        assert!((model.blocks.iter()).all(|block| block.message.outputs() == model::CHANNELS));
    }
}
