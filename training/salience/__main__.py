"""Trains the four networks and writes their weights into the crate. Run it again to resume."""

import argparse
from pathlib import Path

import torch

from . import export, scenes, train_pitch, train_voice

ROOT = Path(__file__).resolve().parents[2]
UPDATES = {"speech-pitch": 16_000, "music-pitch": 11_000, "speech-voice": 5_000, "music-voice": 2_000}
SECOND_ROUND = {"speech": 5_000, "music": 6_000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="the folder that holds pool/ and notes/")
    parser.add_argument("--cache", type=Path, default=ROOT / "target" / "training", help="for data and checkpoints")
    parser.add_argument("--only", choices=UPDATES, help="train one network")
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    crate = ROOT / "crates" / "salience"
    for name in [args.only] if args.only else UPDATES:
        kind, job = name.split("-")
        if job == "pitch":
            first = (scenes.speech if kind == "speech" else scenes.music)(args.corpus, args.cache)
            rounds = [(first, UPDATES[name]), (scenes.widened(kind, args.corpus, args.cache), SECOND_ROUND[kind])]
            export.export_pitch(kind, train_pitch.train(kind, rounds, args.cache), crate)
        else:
            cast = (train_voice.speech_cast if kind == "speech" else train_voice.music_cast)(args.corpus, args.cache)
            export.export_voice(kind, train_voice.train(kind, cast, UPDATES[name], args.cache / f"{name}.pt"), crate)


main()
