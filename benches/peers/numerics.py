"""The numerical libraries. Both sides get the same single-precision input, and one formula scores both results."""

import warnings

import mir_eval
import numpy as np
import soundfile
from harness import Bench, Table, speeds, timed
from hmmlearn import _hmmc
from scipy.special import logsumexp, xlogy
from sklearn.decomposition import NMF, non_negative_factorization
from sklearn.mixture import GaussianMixture

SEEDS = range(5)


def spectrogram(bench: Bench, frames: int, window: int, hop: int) -> np.ndarray:
    """Magnitudes of the first talker's speech: frames by 513 bins."""
    talker = min((bench.corpus / "enrol").iterdir())
    samples = np.zeros(0)
    for path in sorted(talker.iterdir()):
        if len(samples) < frames * hop + window:
            samples = np.concatenate([samples, soundfile.read(path, frames * hop + window)[0]])
    windows = np.lib.stride_tricks.sliding_window_view(samples, window)[::hop][:frames]
    return np.abs(np.fft.rfft(windows * np.hamming(window), 1024)).astype(np.float32)


def mean_log_likelihood(samples: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> float:
    x, means, variances = (array.astype(float) for array in (samples, means, variances))
    constants = (means**2 / variances + np.log(2 * np.pi * variances)).sum(1)
    distances = x**2 @ (1 / variances).T - 2 * x @ (means / variances).T + constants
    return float(logsumexp(np.log(weights) - distances / 2, axis=1).mean())


def gmm(bench: Bench) -> Table:
    """Whole fits with each side's defaults, averaged over seeds."""
    yield [
        "Samples × dimensions × components",
        "scikit-learn",
        "polypitch",
        "Times as fast",
        "Their fit",
        "Our fit",
    ]
    spectra = np.log(spectrogram(bench, 10_000, 512, 160)[:, 1:65] + 1e-5)
    GaussianMixture(2, covariance_type="diag").fit(spectra[:100])
    for rows, dimensions, components in [
        (1000, 64, 4),
        (10_000, 2, 8),
        (10_000, 16, 8),
        (10_000, 64, 16),
    ]:
        samples = np.ascontiguousarray(spectra[:rows, :: 64 // dimensions])
        bench.write(samples=samples)
        results = []
        for seed in SEEDS:
            peer, theirs = timed(
                GaussianMixture(components, covariance_type="diag", random_state=seed).fit,
                samples,
            )
            ours = bench.job_seconds("gmm", components, seed, repeats=3)
            their_fit = mean_log_likelihood(samples, peer.weights_, peer.means_, peer.covariances_)
            our_fit = mean_log_likelihood(samples, *map(bench.read, ["weights", "means", "variances"]))
            results.append([theirs, ours, their_fit, our_fit])
        theirs, ours, their_fit, our_fit = np.mean(results, axis=0)
        yield [
            f"{rows} × {dimensions} × {components}",
            *speeds(theirs, ours),
            f"{their_fit:.3f}",
            f"{our_fit:.3f}",
        ]


def viterbi(bench: Bench) -> Table:
    """hmmlearn's compiled recursion alone, without its checks and its emission models."""
    yield [
        "Frames × states",
        "hmmlearn",
        "polypitch",
        "Times as fast",
        "Frames that agree",
    ]
    random = np.random.default_rng(0)
    for count, states in [(200_000, 4), (100_000, 16), (20_000, 64), (10_000, 170)]:
        prior = np.full(states, 1 / states, np.float32)
        transitions = (0.2 * random.dirichlet(np.ones(states), states) + 0.8 * np.eye(states)).astype(np.float32)
        frames = random.normal(0, 2, (count, states)).astype(np.float32)
        bench.write(prior=prior, transitions=transitions, frames=frames)
        (_, path), theirs = timed(
            _hmmc.viterbi,
            *(array.astype(float) for array in (prior, transitions, frames)),
        )
        ours = bench.job_seconds("viterbi", repeats=5)
        yield [
            f"{count} × {states}",
            *speeds(theirs, ours),
            f"{100 * np.mean(bench.read('path')[:, 0] == path):.2f} %",
        ]


def plca(bench: Bench) -> Table:
    """Equal numbers of iterations. Each dictionary is scored by the divergence left once its weights are refitted."""
    yield [
        "Frames × bins × components",
        "scikit-learn",
        "polypitch",
        "Times as fast",
        "Their KL",
        "Our KL",
    ]
    magnitudes, iterations = spectrogram(bench, 2000, 1024, 256), 50
    bench.write(spectrogram=magnitudes)
    settings = {
        "beta_loss": "kullback-leibler",
        "solver": "mu",
        "max_iter": iterations,
        "tol": 0,
    }

    def divergence(spectra: np.ndarray) -> str:
        spectra = (spectra / spectra.sum(1, keepdims=True)).astype(np.float32)
        weights, *_ = non_negative_factorization(magnitudes, H=spectra, update_H=False, **settings)
        model = weights @ spectra + 1e-12
        return f"{(xlogy(magnitudes, magnitudes / model) - magnitudes + model).sum() / magnitudes.sum():.4f}"

    for components in [30, 100]:
        peer, theirs = timed(NMF(components, init="random", random_state=0, **settings).fit, magnitudes)
        ours = bench.job_seconds("plca", components, iterations, repeats=3)
        size = f"{len(magnitudes)} × 513 × {components}"
        yield [
            size,
            *speeds(theirs, ours),
            divergence(peer.components_),
            divergence(bench.read("spectra")),
        ]


def bss(bench: Bench) -> Table:
    """Estimates with leakage and noise, in reverse order."""
    yield [
        "Voices × samples",
        "mir_eval",
        "polypitch",
        "Times as fast",
        "Largest difference",
    ]
    random = np.random.default_rng(0)
    for folder in ["known", "three"]:
        stems = sorted(min((bench.corpus / folder).iterdir()).glob("s?.flac"))
        references = np.array([soundfile.read(stem)[0] for stem in stems])
        noise = random.normal(0, 0.1 * references.std(), references.shape)
        estimates = (references + 0.2 * references.sum(0) + noise)[::-1].astype(np.float32).astype(float)
        bench.write(estimates=estimates, references=references)
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            scores, theirs = timed(mir_eval.separation.bss_eval_sources, references, estimates)
        ours = bench.job_seconds("bss", repeats=2)
        difference = np.abs(bench.read("scores").T - scores[:3]).max()
        yield [
            " × ".join(map(str, references.shape)),
            *speeds(theirs, ours),
            f"{difference:.6f} dB",
        ]
