"""One vibration snapshot: reading its samples, and its usual statistics."""

import io
import re
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy import ndarray as Array

from rul_exp.data.size import SizeLimit

SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".wav", ".parquet")
STATISTICS = ("rms", "peak", "kurt", "skew", "crest", "centroid")
LEAST_SAMPLES = 8
# A recorder that streams, or writes RF64, puts a size like this in place of the true one.
UNKNOWN_SIZE = 0x7FFF0000


def statistics(signal: Array, sample_rate: float, bands: Sequence[float]) -> Array:
    """`STATISTICS` of the signal less its mean, then the RMS from each of `bands` to the next.

    Kurtosis is m4 / m2^2, so 3 for Gaussian noise, and the crest factor is peak / RMS. The centroid
    is the mean frequency under the power spectrum. The last band ends at the Nyquist frequency.
    """
    if len(signal) < LEAST_SAMPLES or not np.isfinite(signal).all():
        return np.full(len(STATISTICS) + len(bands), np.nan)
    x = signal - signal.mean() if np.ptp(signal) else np.zeros(len(signal))
    square = x * x
    rms, peak = np.sqrt(square.mean()), np.abs(x).max()
    power = 2 * np.abs(np.fft.rfft(x)) ** 2 / len(x) ** 2
    if len(x) % 2 == 0:
        power[-1] /= 2
    frequency = np.arange(len(power)) * sample_rate / len(x)
    in_band = np.bincount(np.searchsorted(bands, frequency, "right"), power, len(bands) + 1)[1:]
    with np.errstate(invalid="ignore", divide="ignore"):
        shape = [(square * square).mean() / rms**4, (square * x).mean() / rms**3, peak / rms]
        return np.r_[rms, peak, shape, (frequency * power).sum() / power.sum(), np.sqrt(in_band)]


def check_size(path: Path, max_megabytes: float) -> None:
    limit = SizeLimit(str(path), max_megabytes)
    limit.check(path.stat().st_size)
    if path.suffix.lower() == ".parquet":
        with path.open("rb") as stream:
            limit.take_parquet(stream)


def samples(path: Path) -> pd.DataFrame:
    """A column for each of the file's, named by its header or else "1", "2" and so on."""
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        return pd.read_parquet(path).rename(columns=str)
    if suffix == ".wav":
        frame = pd.DataFrame(_wav(path))
    elif suffix == ".npy":
        # Mapping it first refuses a header that promises more than the file holds.
        array = np.array(np.load(path, mmap_mode="r", allow_pickle=False), ndmin=1)
        frame = pd.DataFrame(array.T if array.shape[0] < array.shape[-1] else array)
    else:
        frame = _text(path.read_bytes())
    return frame.rename(
        columns=lambda name: name.strip() if isinstance(name, str) else str(name + 1)
    )


def is_signal(column: pd.Series) -> bool:
    """A vibration falls about as often as it rises. A clock or a counter does not."""
    if column.dtype.kind not in "iuf":
        return False
    steps = np.diff(column.to_numpy(dtype=float))
    falls, rises = (steps < 0).sum(), (steps > 0).sum()
    return bool(min(falls, rises) > max(1, 0.05 * (falls + rises)))


def wav_header(path: Path) -> tuple[int, int]:
    """The sample rate, and how many bytes of samples the file lacks."""
    rate = 0
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        while len(chunk := file.read(8)) == 8:
            name, size = struct.unpack(f"{order}4sI", chunk)
            start = file.tell()
            if name == b"data" and rate:
                return rate, max(start + size - path.stat().st_size, 0) * (size < UNKNOWN_SIZE)
            if name == b"fmt " and len(fields := file.read(8)) == 8:
                rate = struct.unpack(f"{order}4xI", fields)[0]
            file.seek(start + size + size % 2)
    raise ValueError("it is not a whole WAV file")


def _wav(path: Path) -> Array:
    from scipy.io import wavfile

    if lacking := wav_header(path)[1]:
        raise ValueError(f"it is cut short by {lacking} bytes")
    try:
        with warnings.catch_warnings(action="ignore"):
            signal = wavfile.read(io.BytesIO(path.read_bytes()))[1]
    except (struct.error, ZeroDivisionError, UnboundLocalError):
        raise ValueError("its WAV header is damaged") from None
    return signal.astype(signal.dtype.newbyteorder("="))


def at_full_scale(pcm: pd.DataFrame) -> pd.DataFrame:
    """A WAV file's integers, scaled to the range from -1 to 1. Those of 8 bits centre on 128."""
    dtype = pcm.to_numpy().dtype
    return pcm if dtype.kind == "f" else pcm / 2.0 ** (8 * dtype.itemsize - 1) - (dtype.kind == "u")


def _text(content: bytes) -> pd.DataFrame:
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = content[:16384].decode(encoding, errors="replace").splitlines()
    numeric = r"[-+\d.,;eE\s\"]*\d[-+\d.,;eE\s\"]*|\d[-\d:/T. ]+[,;\t].*"
    first = next((i for i, line in enumerate(lines) if re.fullmatch(numeric, line)), None)
    if first is None:
        raise ValueError("it has no line of numbers")
    delimiter = next((mark for mark in ";\t," if mark in lines[first]), r"\s+")

    def width(line: str) -> int:
        return len(re.split(delimiter, line.strip().rstrip(";,")))

    has_header = (
        first > 0
        and bool(lines[first - 1].strip())
        and width(lines[first - 1]) == width(lines[first])
    )
    return pd.read_csv(
        io.BytesIO(content),
        sep=delimiter,
        decimal="," if delimiter != "," and "," in "".join(lines[first:]) else ".",
        skiprows=first - has_header,
        header=0 if has_header else None,
        index_col=False,
        encoding=encoding,
        encoding_errors="replace",
    )
