"""Notes of pianos and other played instruments, from each tool's MIDI with its defaults. mir_eval scores both."""

import contextlib
import io
from functools import partial
from pathlib import Path
from typing import Any

import mir_eval
import numpy as np
import onnxruntime
import pretty_midi
import soundfile
from basic_pitch import FilenameSuffix, build_icassp_2022_model_path, inference
from harness import Bench, Table, timed

FOLDERS = ("piano", "played")


def polypitch(bench: Bench, path: Path) -> tuple[Any, float]:
    """Timed as a whole process."""
    output = bench.scratch / "notes.mid"
    seconds = bench.process_seconds("polypitch", "track", path, "--threads", 1, "-q", "-o", output)
    return pretty_midi.PrettyMIDI(str(output)), seconds


class BasicPitch:
    """Its own `predict`, timed with the model loaded and after a first call."""

    def __init__(self, first: Path) -> None:
        path, options = build_icassp_2022_model_path(FilenameSuffix.onnx), onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self.model = inference.Model(path)
        self.model.model = onnxruntime.InferenceSession(str(path), options)
        self(first)

    def __call__(self, path: Path) -> tuple[Any, float]:
        with contextlib.redirect_stdout(io.StringIO()):
            (_, midi, _), seconds = timed(inference.predict, path, self.model)
        return midi, seconds


def f_measures(midi: Any, reference: np.ndarray) -> list[float]:
    """At 50 ms and 50 cents: by onsets alone, and with offsets within 20 % of a note's length."""
    found = np.array([(note.start, note.end, note.pitch) for part in midi.instruments for note in part.notes])
    # mir_eval refuses a note of no length, which a clip's end can leave.
    reference[:, 1] = np.maximum(reference[:, 1], reference[:, 0] + 1e-3)
    tables = [column for t in (reference, found) for column in (t[:, :2], mir_eval.util.midi_to_hz(t[:, 2]))]
    measure = mir_eval.transcription.precision_recall_f1_overlap
    return [100 * measure(*tables, offset_ratio=ratio)[2] for ratio in (None, 0.2)]


def notes(bench: Bench) -> Table:
    yield ["Tool", *(name for f in FOLDERS for name in (f"`{f}/`: onsets", "With offsets", "Times real time"))]
    basic_pitch = BasicPitch(next(bench.corpus.glob("played/*/mix.flac")))
    tools: dict[str, Any] = {"polypitch": partial(polypitch, bench), "Basic Pitch": basic_pitch}
    for name, tool in tools.items():
        row = [name]
        for folder in FOLDERS:
            scores, duration, seconds = [], 0.0, 0.0
            for case in sorted((bench.corpus / folder).iterdir()):
                midi, taken = tool(case / "mix.flac")
                scores.append(f_measures(midi, np.loadtxt(case / "notes.csv", delimiter=",", skiprows=1)))
                duration += soundfile.info(case / "mix.flac").duration
                seconds += taken
            row += [*(f"{score:.1f}" for score in np.mean(scores, axis=0)), f"{duration / seconds:.0f}"]
        yield row
