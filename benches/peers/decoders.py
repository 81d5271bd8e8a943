"""Runs every container, codec and rate that FFmpeg can write past the reader, and compares with FFmpeg's decoding.

    cargo build -p polypitch-io --example decode
    python benches/peers/decoders.py target/debug/examples/decode FOLDER

It prints each file that differs, and the reasons for which files are refused. FOLDER keeps the files for a second run.
"""

import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import soundfile

SWEEP = "0.4*sin(2*PI*(200*t+900*t*t))"
SOURCES = {1: SWEEP, 2: f"{SWEEP}|0.2*sin(2*PI*330*t)", 6: "|".join(f"0.1*sin(2*PI*{k}50*t)" for k in range(1, 7))}
RATES = [7350, 8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 192000]
# These write to devices, networks or several files, or hold no sound.
NOT_FILES = re.compile(
    r"alsa|oss|pulse|caca|fbdev|opengl|sdl|v4l2|video4|xv|rtp|rtsp|sap|hls|hds|dash|smooth|segment|tee|fifo|chunk"
    r"|null|crc|md5|hash|image|chromaprint|ffmetadata|timestamp|data"
)
# With no header, nothing can tell what these hold.
HEADERLESS = re.compile(r"[fsu]\d+([bl]e)?|alaw|mulaw|vidc|g72\w+|gsm|aptx\w*|sbc|dfpwm|codec2raw|daud|rawvideo")
SECONDS = 0.4013
LEAST_DECIBELS = 40


def ffmpeg(*words: str) -> subprocess.CompletedProcess[str]:
    command = ["ffmpeg", "-nostdin", "-hide_banner", "-y", *words]
    return subprocess.run(command, capture_output=True, text=True, errors="replace")


def encode(folder: Path, codec: str, rate: int, channels: int, containers: list[str]) -> list[Path]:
    """The files of those containers that take the codec."""
    paths = [folder / f"{codec}.{rate}.{channels}.{container}" for container in containers]
    done = folder / f"{codec}.{rate}.{channels}.done"
    if not done.exists():
        outputs = "|".join(f"[f={path.suffix[1:]}:onfail=ignore]{path}" for path in paths)
        source = f"aevalsrc={SOURCES[channels]}:s={rate}:d={SECONDS}"
        options = f"-v error -f lavfi -i {source} -map 0 -c:a {codec} -strict -2 -flags +global_header -f tee"
        result = ffmpeg(*options.split(), outputs)
        failed = {int(index) for index in re.findall(r"Slave muxer #(\d+) failed", result.stderr)}
        for index, path in enumerate(paths):
            if result.returncode or index in failed:
                path.unlink(missing_ok=True)
        done.touch()
    return [path for path in paths if path.exists() and path.stat().st_size]


def decode_by_ffmpeg(paths: list[Path]) -> None:
    """Writes NAME.ffmpeg.wav for each file that FFmpeg can read."""
    words = ["-v", "error"]
    for path in paths:
        words += (["-c:a", "libopus", "-request_sample_fmt", "flt"] if "opus." in path.name else []) + ["-i", str(path)]
    for index, path in enumerate(paths):
        words += ["-map", f"{index}:a:0", "-c:a", "pcm_f32le", f"{path}.ffmpeg.wav"]
    if paths and ffmpeg(*words).returncode and len(paths) > 1:
        decode_by_ffmpeg(paths[: len(paths) // 2])
        decode_by_ffmpeg(paths[len(paths) // 2 :])


def difference(path: Path) -> str:
    """How the two decodings differ; empty if only at the end, where FFmpeg often misses the true length."""
    ours, rate = soundfile.read(f"{path}.decoded.wav")
    try:
        channels, their_rate = soundfile.read(f"{path}.ffmpeg.wav", always_2d=True)
    except soundfile.LibsndfileError:
        return "FFmpeg cannot read it"
    theirs = channels.mean(axis=1)
    common = min(len(ours), len(theirs))
    longest = max(len(theirs), SECONDS * rate) + 0.002 * rate
    if rate != their_rate or common < min(len(theirs), (SECONDS - 0.002) * rate) or len(ours) > longest:
        return f"{len(ours)} samples at {rate} Hz, where FFmpeg has {len(theirs)} at {their_rate} Hz"
    error = np.sum((ours[:common] - theirs[:common]) ** 2)
    decibels = 10 * np.log10((np.sum(theirs[:common] ** 2) + 1e-20) / (error + 1e-30))
    return "" if decibels >= LEAST_DECIBELS else f"the samples agree to {decibels:.0f} dB"


def compare(decoder: str, paths: list[Path], counts: Counter[str], refused: dict[str, list[str]]) -> list[Path]:
    """Prints the differences, and gives the files that were read."""
    lines = subprocess.run([decoder, *map(str, paths)], capture_output=True, text=True, check=True).stdout.splitlines()
    outcomes = {Path(name): outcome for name, outcome in (line.split("\t") for line in lines)}
    read = [path for path in paths if not outcomes[path].startswith("error")]
    missing = [path for path in read if not Path(f"{path}.ffmpeg.wav").exists()]
    for start in range(0, len(missing), 50):
        decode_by_ffmpeg(missing[start : start + 50])
    for path, outcome in outcomes.items():
        if outcome.startswith("error"):
            counts["refused"] += 1
            refused[outcome.split(";")[0]].append(path.name)
        elif problem := f"{difference(path)} {outcome}".strip():
            counts["different"] += 1
            print(f"{path.name}: {problem}")
        else:
            counts["the same"] += 1
    return read


def main(decoder: str, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    codecs = re.findall(r"^ A\S{5} (\w+)", ffmpeg("-encoders").stdout, re.MULTILINE)
    containers = re.findall(r"^  E +(\w+)", ffmpeg("-muxers").stdout, re.MULTILINE)
    containers = [name for name in containers if not NOT_FILES.search(name) and not HEADERLESS.fullmatch(name)]
    counts: Counter[str] = Counter()
    refused: dict[str, list[str]] = defaultdict(list)
    paths = []
    for codec in codecs:
        attempts = (encode(folder, codec, rate, 1, containers) for rate in (48000, 8000, 16000, 44100))
        paths += next((files for files in attempts if files), [])
    taken = defaultdict(list)
    for path in compare(decoder, paths, counts, refused):
        taken[path.name.split(".")[0]].append(path.suffix[1:])
    # The rest of the rates and channels, for what is read. To PCM a rate is only a number in the header.
    paths = []
    for codec, readable in taken.items():
        rates = [11025, 192000] if codec.startswith("pcm") else [rate for rate in RATES if rate != 48000]
        for rate, channels in [(rate, 1 + index % 2) for index, rate in enumerate(rates)] + [(48000, 2), (48000, 6)]:
            paths += encode(folder, codec, rate, channels, readable)
    compare(decoder, paths, counts, refused)
    for reason, names in sorted(refused.items()):
        print(f"{len(names):4} {reason}: {' '.join(names[:: len(names) // 3 + 1])}")
    print(dict(counts))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
