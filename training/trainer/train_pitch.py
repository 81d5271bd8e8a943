"""Trains the pitch network to draw a small bump at every labelled pitch and onset, and to name each pitch's source."""

from collections import deque
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy

from . import features, layers, rounding, weights
from .features import BINS, BINS_PER_OCTAVE, LOWEST, PATCH, STEP, TAP_GRID
from .layers import Grid
from .network import LEAST_LOGIT, MOST_CANDIDATES, SCOUT_TAPS, SOURCES, TAPS, PitchNetwork
from .optimise import PRODUCTS, Schedule, fast_products, optimise
from .scenes import CloseScenes, NarrowScenes, Scene, Scenes
from .signals import ONSET_DELAY, RATE, Array, Rng, Source

STEPS = 120
"""The length of a scene."""
BUMP = 0.8
"""The standard deviation of a bump, in bins."""
ONSET = (0.15, 0.65, 1.0, 0.65, 0.15)
"""An onset's bump over the frames around it."""
SCOUT_STEPS, SCOUT_SPOKEN_STEPS = 14, 42
"""The scout learns from so many steps of a scene. They are dear, and only in speech are they all unlike."""
ECHO = 6
"""The steps that are not learned from where a scene opens with the echo of its end."""
CHORD_WEIGHT, SPEECH_WEIGHT = 0.4, 1.8
"""Chords have many pitches, whose ends are vague, so each counts for less. Speech has few, and no two alike."""
CHORD_EAGERNESS = 2.0
"""In a chord, a pitch that the scout misses counts so many times: the low notes hide under the others."""
LESSONS, FIRST, REMEMBERED = 12, 400, 12_000
"""An update makes one scene, and learns from so many, drawn from at least and at most so many."""
SAMPLED, SAMPLED_STEPS = 600, 5
"""Rounding learns from so many scenes, and the scout's from so many steps of each."""
TIE = 0.02
"""The library's axes lie within so much of a step of these."""
WEIGHTS = Path(__file__).parents[2] / "crates/salience/weights"


class Band(NamedTuple):
    """One set of weights for the pitch network and its tracer, and what it learns from."""

    name: str
    folder: Path
    scenes: type[Scenes]
    pace: float
    """Scales the learning rates."""

    @property
    def stages(self) -> Path:
        """The file of the first two stages. A band with only a tracer of its own has the usual one."""
        return self.folder / "pitch.bin" if (self.folder / "pitch.bin").exists() else WEIGHTS / "pitch.bin"


WIDE, NARROW = Band("wide", WEIGHTS, Scenes, 1), Band("narrow", WEIGHTS / "narrow", NarrowScenes, 0.6)
CLOSE = Band("close", WEIGHTS / "close", CloseScenes, 0.55)


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def draw(bumps: Array, owners: Array, pitch: Array, first: int, heights: Array, owner: int) -> None:
    """Draws lines by frames of pitches from frame `first` on, into frames by bins with a margin of PATCH bins."""
    for line in pitch:
        for frame in range(max(first, 0), min(first + len(line), len(bumps))):
            if line[frame - first] > 0:
                centre = BINS_PER_OCTAVE * np.log2(line[frame - first] / LOWEST) + PATCH
                for at in range(max(int(centre) - 3, 0), min(int(centre) + 5, bumps.shape[1])):
                    value = heights[frame - first] * np.exp(-0.5 * ((at - centre) / BUMP) ** 2)
                    if value > bumps[frame, at]:
                        bumps[frame, at], owners[frame, at] = value, owner


def targets(scene: Scene) -> tuple[Array, Array, Array]:
    """Salience, onsets and sources, each as steps by frames by bins with a margin of PATCH."""
    shape = 2 * STEPS, BINS + 2 * PATCH
    salience, onsets = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    sources, unused = np.full(shape, SOURCES, np.int64), np.zeros(shape, np.int64)
    for part in scene.parts:
        draw(salience, sources, part.pitch.astype(float), 0, np.ones(2 * STEPS), int(part.source))
        for frame, hz in part.onsets:
            first = int(frame) + ONSET_DELAY - len(ONSET) // 2
            draw(onsets, unused, np.full((1, len(ONSET)), hz), first, np.array(ONSET), 0)
    return salience.reshape(STEPS, 2, -1), onsets.reshape(STEPS, 2, -1), sources.reshape(STEPS, 2, -1)


def running_peaks(rng: Rng, scene: Scene) -> tuple[float, float]:
    """What came before the scene: nothing, more of the same, or something louder."""
    if rng.random() < 0.2 and not scene.reverberant:
        return 0.0, 0.0
    if not scene.parts:
        slow = 0.5 / np.square(scene.samples).mean()
        return slow * 10 ** -rng.uniform(0, 3), slow * 10 ** rng.uniform(-0.5, 1)
    slow = 10 ** (rng.uniform(-0.2, 0.8) if rng.random() < 0.85 else rng.uniform(0.8, 3))
    return min(slow, 10 ** rng.uniform(-0.5, 0.4 if rng.random() < 0.9 else 2.5)), slow


def hint(rng: Rng, scene: Scene) -> Array:
    """None for half the scenes, and now and then a wrong one."""
    source = scene.parts[0].source if scene.parts else Source.SYNTHETIC
    music = rng.random() < {Source.SPOKEN: 0.03, Source.SUNG: 0.9, Source.SYNTHETIC: 0.5}.get(source, 0.98)
    return np.array([not music, music], np.float32) * (rng.random() < 0.5)


class Lesson(NamedTuple):
    """The second stage's inputs and targets, a row for each candidate."""

    inputs: torch.Tensor
    steps: Array
    bins: Array
    salience: Array
    onsets: Array
    sources: Array
    salience_weights: Array
    onset_weights: Array


def study(net: PitchNetwork, rng: Rng, scene: Scene) -> tuple[torch.Tensor, Lesson]:
    """The scout's loss on a scene, and the lesson that its candidates make."""
    axes, levels = features.analyse(features.spectra(scene.samples, STEPS), running_peaks(rng, scene))
    salience, onsets, sources = targets(scene)
    spoken = any(part.source == Source.SPOKEN for part in scene.parts)
    chordal = any(len(part.pitch) > 1 for part in scene.parts)
    steps = rng.choice(np.arange(ECHO, STEPS), SCOUT_SPOKEN_STEPS if spoken else SCOUT_STEPS, replace=False)
    inputs = torch.from_numpy(features.every_bin(axes, levels, SCOUT_TAPS, steps))
    wanted = torch.from_numpy(salience[steps, :, PATCH:-PATCH].mean(1))
    eagerness = torch.tensor(CHORD_EAGERNESS if chordal else 1.0)
    with fast_products():
        scouted, logits = net.scout(inputs), net.scouted(axes, levels)
    scouting = binary_cross_entropy_with_logits(scouted, wanted, reduction="sum", pos_weight=eagerness)
    found = features.candidates(logits, LEAST_LOGIT, MOST_CANDIDATES)
    step, at = found[:, 0], found[:, 1]
    patch = step[:, None, None], np.arange(2)[:, None], (at[:, None] + np.arange(PATCH) + PATCH - PATCH // 2)[:, None]
    counts = (step >= ECHO * scene.reverberant).astype(np.float32)
    return scouting / SCOUT_STEPS, Lesson(
        torch.from_numpy(features.describe(axes, levels, logits, found, TAPS, hint(rng, scene))).to(PRODUCTS),
        step,
        at,
        salience[patch],
        onsets[patch],
        np.where(salience[step, 0, at + PATCH] > 0.2, sources[step, 0, at + PATCH], SOURCES),
        counts * np.float32(CHORD_WEIGHT if chordal else SPEECH_WEIGHT if spoken else 1),
        counts * np.float32(not spoken),
    )


def losses(net: PitchNetwork, rng: Rng, scenes: Scenes, lessons: deque[Lesson]) -> dict[str, torch.Tensor]:
    """Making a scene costs more than learning from it, so the second stage also goes over recent ones."""
    for _ in range(max(FIRST - len(lessons), 1)):
        scouting, lesson = study(net, rng, scenes.any(rng, STEPS * STEP))
        lessons.append(lesson)
    chosen = [lessons[k] for k in rng.integers(len(lessons), size=LESSONS)]
    chosen = [lesson._replace(steps=lesson.steps + 2 * STEPS * k) for k, lesson in enumerate(chosen)]
    inputs, *others = zip(*chosen, strict=True)
    batch = Lesson(torch.cat(inputs), *map(np.concatenate, others))
    # Matrix products are compiled for each size, so there are few sizes.
    rows = torch.nn.functional.pad(batch.inputs, (0, 0, 0, -len(batch.steps) % 256))
    with fast_products():
        salience, onsets, sources = (output[: len(batch.steps)] for output in net(rows, batch.steps, batch.bins))
    frames = 2 * STEPS * LESSONS

    def bumps(found: torch.Tensor, wanted: Array, weight: Array) -> torch.Tensor:
        weights_ = torch.from_numpy(weight)[:, None, None]
        return binary_cross_entropy_with_logits(found, torch.from_numpy(wanted), weights_, reduction="sum") / frames

    naming = cross_entropy(sources, torch.from_numpy(batch.sources), ignore_index=SOURCES, reduction="sum")
    return {
        "scout": 0.1 * scouting,
        "salience": bumps(salience, batch.salience, batch.salience_weights),
        "onsets": 2 * bumps(onsets, batch.onsets, batch.onset_weights),
        "source": 0.15 * naming / frames,
    }


def test_signal() -> Array:
    """Two gliding harmonic tones over a faint chirp, as `signal` in crates/salience/src/parity.rs makes them."""
    t = np.arange(24 * STEP) / RATE
    samples = 0.003 * np.sin(2 * np.pi * 8_000 * t * t)
    for hz, glide in ((147.3, 20), (221.9, -30)):
        for h in range(1, 13):
            samples += np.sin(2 * np.pi * h * (hz * t + glide * t * t)) * (0.4 - 0.5 * t) / h
    return samples.astype(np.float32)


def load(path: Path) -> PitchNetwork:
    return weights.load(PitchNetwork(), path)


def load_rounded(path: Path) -> PitchNetwork:
    """It gives just what the library does."""
    return layers.install(load(path), weights.read(path))


def second_stage(net: PitchNetwork, axes: Array, levels: Array, hinted: Array) -> tuple[Array, Array]:
    """The step and the bin of each candidate, and its inputs."""
    logits = net.scouted(axes, levels)
    found = features.candidates(logits, LEAST_LOGIT, MOST_CANDIDATES)
    return found[:, :2], features.describe(axes, levels, logits, found, TAPS, hinted)


def rounded(net: PitchNetwork, scenes: Scenes) -> weights.Tensors:
    rng, columns, places, rows = np.random.default_rng(0), [], [], []
    for index in range(SAMPLED):
        scene = scenes.any(rng, STEPS * STEP)
        heard = features.spectra(rounding.with_gaps(rng, scene.samples), STEPS)
        axes, levels = features.analyse(heard, running_peaks(rng, scene))
        columns.append(features.every_bin(axes, levels, SCOUT_TAPS, rng.choice(STEPS, SAMPLED_STEPS, replace=False)))
        found, inputs = second_stage(net, axes, levels, hint(rng, scene))
        places.append(found + np.array([2 * STEPS * index, 0], np.int32))
        rows.append(inputs)
    first, second = (torch.from_numpy(np.concatenate(*parts)) for parts in ((columns, 1), (rows, 0)))
    scouts, own = (Grid.of((len(taps), TAP_GRID)) for taps in (SCOUT_TAPS, TAPS))
    steps, bins = np.concatenate(places).T.copy()
    tensors = rounding.rounded(net, lambda: net.scout(first), rounding.in_planes(scouts))
    return tensors | rounding.rounded(net, lambda: net(second, steps, bins), rounding.in_rows(own))


def ties(samples: Array) -> torch.Tensor:
    """Those of the axes: a step, a view, a point and a byte."""
    return layers.ties(features.unrounded_axes(features.spectra(samples, len(samples) // STEP)), TIE)


def export(net: PitchNetwork, scenes: Scenes, folder: Path) -> None:
    """Writes the weights, and what they give for the test signal: each candidate's step and bin, then its logits."""
    gains = {name: own.bfloat16().float() for name, own in net.state_dict().items() if name.endswith("gains")}
    weights.write(net.tensors() | gains | rounded(net, scenes), folder / "pitch.bin")
    stored = load_rounded(folder / "pitch.bin")
    axes, levels = features.analyse(features.spectra(test_signal(), 24), (0, 0))
    found, rows = second_stage(stored, axes, levels, np.array([1, 0], np.float32))
    outputs = stored(torch.from_numpy(rows), found[:, 0], found[:, 1])
    table = torch.cat([torch.tensor(found), *(output.flatten(1) for output in outputs)], 1)
    weights.write({"candidates": table, "axes": ties(test_signal())}, folder / "expected/pitch.bin")


def train(band: Band, sources: Path, cache: Path, minutes: float) -> None:
    """Goes on from the band's weights, if there are any, and replaces them."""
    torch.manual_seed(0)
    folder = band.folder
    net = load(folder / "pitch.bin") if (folder / "pitch.bin").exists() else PitchNetwork()
    scenes = band.scenes(sources, cache)
    lessons: deque[Lesson] = deque(maxlen=REMEMBERED)
    optimise(
        net,
        lambda rng: losses(net, rng, scenes, lessons),
        Schedule(minutes, 2.5e-3 * band.pace, decay=0.05, saves=rounding.SAVES),
        cache / f"{band.name}-pitch.pt",
        lambda averaged: export(averaged, scenes, folder),
    )
