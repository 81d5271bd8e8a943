"""Multi-pitch estimators. None is told the number of voices, and mir_eval scores them all."""

import importlib.metadata
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import essentia
import essentia.standard
import mir_eval
import numpy as np
import onnxruntime
import scipy.signal
import soundfile
from harness import Bench, Table, timed


@dataclass
class Estimate:
    times: np.ndarray
    # The pitches of each frame, once for each threshold that is tried.
    variants: list[list[np.ndarray]]
    seconds: float


def read_at(path: Path, rate: int) -> np.ndarray:
    samples, own_rate = soundfile.read(path)
    return scipy.signal.resample_poly(samples, rate, own_rate).astype(np.float32)


def polypitch(bench: Bench, kind: str, path: Path) -> Estimate:
    """Timed as a whole process, with decoding, resampling and writing."""
    output = bench.scratch / "pitches.txt"
    seconds = bench.process_seconds("polypitch", "pitches", path, "--kind", kind, "--threads", 1, "-q", "-o", output)
    times, frames = mir_eval.io.load_ragged_time_series(str(output))
    return Estimate(times, [frames], seconds)


class BasicPitch:
    """The network alone, on the windows that Basic Pitch cuts. Pitches are the peaks of its note or contour output."""

    RATE, WINDOW, HOP, TRIMMED = 22_050, 43_844, 256, 15
    NOTES, CONTOURS = "StatefulPartitionedCall:1", "StatefulPartitionedCall:0"
    THRESHOLDS = (0.2, 0.3, 0.4)

    def __init__(self) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        package = importlib.metadata.distribution("basic-pitch")
        model = package.locate_file("basic_pitch/saved_models/icassp_2022/nmp.onnx")
        self.network = onnxruntime.InferenceSession(str(model), options)

    def __call__(self, path: Path) -> Estimate:
        samples = read_at(path, self.RATE)
        margin = self.TRIMMED * self.HOP
        starts = np.arange(0, len(samples), self.WINDOW - 2 * margin)
        padded = np.pad(samples, (margin, self.WINDOW))
        outputs, seconds = timed(lambda: [self.run(padded[start : start + self.WINDOW]) for start in starts])
        notes, contours = (np.concatenate(parts) for parts in zip(*outputs, strict=True))
        times = (starts[:, None] + self.HOP * np.arange(len(notes) // len(starts))).ravel() / self.RATE
        around = np.pad(contours, ((0, 0), (1, 1)))
        peaks = np.where((contours >= around[:, :-2]) & (contours > around[:, 2:]), contours, 0)
        # Notes are semitones from A0. Contours have three bins to a note, centred on the second.
        grids = [(notes, np.arange(88)), (peaks, (np.arange(264) - 1) / 3)]
        variants = [
            [27.5 * 2 ** (semitones[row >= threshold] / 12) for row in table]
            for table, semitones in grids
            for threshold in self.THRESHOLDS
        ]
        return Estimate(times, variants, seconds)

    def run(self, window: np.ndarray) -> list[np.ndarray]:
        inputs = {self.network.get_inputs()[0].name: window[None, :, None]}
        outputs = self.network.run([self.NOTES, self.CONTOURS], inputs)
        return [output[0, self.TRIMMED : -self.TRIMMED] for output in outputs]


def with_essentia(algorithm: Callable[..., Callable[[np.ndarray], list[np.ndarray]]], path: Path) -> Estimate:
    """Its defaults, at the rate they are made for, but on our 10 ms hop, which makes it three times as fast."""
    frames, seconds = timed(algorithm(hopSize=441), read_at(path, 44_100))
    return Estimate(
        np.arange(len(frames)) / 100,
        [[np.array(frame, float) for frame in frames]],
        seconds,
    )


def f_measure(times: np.ndarray, frames: list[np.ndarray], reference: np.ndarray) -> float:
    def usable(pitches: np.ndarray) -> np.ndarray:
        return pitches[(pitches >= mir_eval.multipitch.MIN_FREQ) & (pitches <= mir_eval.multipitch.MAX_FREQ)]

    truth = [usable(row) for row in reference[:, 1:]]
    found = mir_eval.multipitch.resample_multipitch(times, frames, reference[:, 0])
    found = [usable(row) for row in found]
    with warnings.catch_warnings(action="ignore"):
        midi = map(mir_eval.multipitch.frequencies_to_midi, [truth, found])
        hits = mir_eval.multipitch.compute_num_true_positives(*midi).sum()
    return float(200 * hits / sum(map(len, truth + found)))


def pitches(bench: Bench) -> Table:
    yield [
        "Estimator",
        "Quartets: F-measure",
        "Times real time",
        "Two talkers: F-measure",
        "Times real time",
    ]
    essentia.log.warningActive = False
    peers: dict[str, Callable[[Path], Estimate]] = {
        "Basic Pitch": BasicPitch(),
        "Essentia MultiPitchKlapuri": partial(with_essentia, essentia.standard.MultiPitchKlapuri),
        "Essentia MultiPitchMelodia": partial(with_essentia, essentia.standard.MultiPitchMelodia),
    }
    for name in ["polypitch", *peers]:
        row = [name]
        for folder, kind in [("chorales", "music"), ("unknown", "speech")]:
            estimator = peers.get(name) or partial(polypitch, bench, kind)
            scores, duration, seconds = [], 0.0, 0.0
            for case in sorted((bench.corpus / folder).iterdir()):
                reference = np.loadtxt(case / "reference.csv", delimiter=",", skiprows=1)
                estimate = estimator(case / "mix.flac")
                scores.append([f_measure(estimate.times, frames, reference) for frames in estimate.variants])
                duration += reference[-1, 0]
                seconds += estimate.seconds
            row += [f"{np.mean(scores, axis=0).max():.1f}", f"{duration / seconds:.0f}"]
        yield row
