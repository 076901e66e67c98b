"""A synthetic test video, so that a first try needs no file."""

import atexit
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from io import BytesIO
from itertools import cycle, islice, pairwise
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import av
import numpy as np
from numpy.typing import NDArray

from femtostream import __version__
from femtostream.errors import InputError
from femtostream.formats.videos.package import segment_path
from femtostream.media.encode.clip import RawChunk
from femtostream.media.encode.cmaf import Sample, Track, write_track
from femtostream.media.encode.ladder import Encoder
from femtostream.media.encode.package import write_package

MAX_SECONDS = 3600

_REVISION = 2  # raise it when the video changes, so that cached ones are not used
_WIDTH, _HEIGHT, _FPS = 320, 180, 10
_CHUNK_SECONDS = 2
_LOOP_SECONDS = 8
_CRFS = (36.8, 31.5, 28.0, 24.6, 18.4, 3.7)
_SOUND_HZ, _AAC_FRAME_SAMPLES = 48_000, 1024


def sample_video(seconds: int = 120) -> Path:
    """The folder of a media package with DASH and HLS manifests, of at least `seconds`.

    It is made once and kept in the user's cache. If that cannot be written, it goes to a
    temporary folder that lasts as long as this process.
    """
    if not 1 <= seconds <= MAX_SECONDS:
        raise InputError(f"the test video lasts from 1 to {MAX_SECONDS} s, not {seconds}")
    chunks = ceil(seconds / _CHUNK_SECONDS)
    name = f"sample-{_REVISION}-{chunks * _CHUNK_SECONDS}s"
    with suppress(OSError, RuntimeError):  # the latter if the user has no home
        return _kept_in(_cache_folder() / name, chunks)
    try:
        temporary = mkdtemp(prefix="femtostream-")
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        return _kept_in(Path(temporary, name), chunks)
    except OSError as error:
        raise InputError(
            f"the test video cannot be written: {error.strerror}; "
            "set XDG_CACHE_HOME to a folder with room"
        ) from None


def _cache_folder() -> Path:
    stated = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (
        (stated if stated.is_absolute() else Path.home() / ".cache") / "femtostream" / __version__
    )


def _kept_in(folder: Path, chunks: int) -> Path:
    """The folder appears whole, by one rename. Of two processes, the first to finish wins."""
    if _is_whole(folder):
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".draft-", dir=folder.parent) as scratch:
        draft = Path(scratch, "new")
        _write(draft, chunks)
        if folder.exists() and not _is_whole(folder):
            folder.rename(Path(scratch, "damaged"))
        try:
            draft.rename(folder)
        except OSError:
            if not _is_whole(folder):
                raise
    return folder


def _is_whole(folder: Path) -> bool:
    """Programs that clean a cache may remove some of its files and leave others."""
    try:
        return all((folder / it).is_file() for it in (folder / ".files").read_text().splitlines())
    except (OSError, ValueError):
        return False


def _write(folder: Path, chunks: int) -> None:
    segment_path(folder, "").parent.mkdir(parents=True)
    pictures, loop, encoder = _pictures(), [], Encoder(folder, preset="veryfast")
    for _ in range(min(chunks, _LOOP_SECONDS // _CHUNK_SECONDS)):
        chunk = RawChunk(list(islice(pictures, _CHUNK_SECONDS * _FPS)), Fraction(_FPS))
        loop.append([encoder.rung(chunk, crf, chunk.size) for crf in _CRFS])
    shape, sound = (_WIDTH, _HEIGHT, Fraction(_FPS)), _write_sound(folder, chunks)
    write_package(folder, list(islice(cycle(loop), chunks)), _CHUNK_SECONDS, shape, sound)
    files = sorted(it.relative_to(folder).as_posix() for it in folder.rglob("*") if it.is_file())
    (folder / ".files").write_text("\n".join(files))


def _pictures() -> Iterator[NDArray[np.uint8]]:
    """A rippling weave, turning spokes and a ball, under grain that only high levels can keep."""
    random = np.random.default_rng(0)
    y, x = np.mgrid[:_HEIGHT, :_WIDTH].astype(np.float32)
    radius = np.hypot(x - _WIDTH / 2, y - _HEIGHT / 2)
    angle = np.arctan2(y - _HEIGHT / 2, x - _WIDTH / 2)
    for turn in np.linspace(0, 2 * np.pi, _LOOP_SECONDS * _FPS, endpoint=False).tolist():
        weave = np.sin(x / 1.5 + 5 * np.sin(y / 9 + 6 * turn))
        weave *= np.sin(y / 1.5 + 5 * np.sin(x / 11 - 7 * turn))
        spokes = np.tanh(3 * np.sin(18 * angle - 6 * turn))
        luma = np.where(radius < 70, 128 + 75 * spokes, 128 + 45 * weave)
        ball = np.hypot(x - 160 - 135 * np.cos(turn), y - 90 - 65 * np.sin(2 * turn)) < 14
        luma[ball] = 225
        colours = [128 + 45 * np.sin(it[::2, ::2] / 60 + turn) for it in (x, 2 * y - x)]
        planes = np.concatenate([it.ravel() for it in (luma, *colours)])
        planes += random.normal(0, 9, planes.size)
        yield planes.clip(16, 235).astype(np.uint8).reshape(-1, _WIDTH)


def _write_sound(folder: Path, chunks: int) -> Track:
    """A soft hum in AAC, cut at the first frame of sound after each chunk's start."""
    frames = _LOOP_SECONDS * _SOUND_HZ // _AAC_FRAME_SAMPLES
    time_seconds = np.arange((frames + 4) * _AAC_FRAME_SAMPLES) / _SOUND_HZ
    hum = 0.01 * np.sin(2 * np.pi * 220 * time_seconds) * np.sin(np.pi * time_seconds / 2) ** 2
    raw = av.AudioFrame.from_ndarray(hum[None].astype(np.float32), format="fltp", layout="mono")
    raw.sample_rate, raw.pts = _SOUND_HZ, 0
    file = BytesIO()
    with av.open(file, "w", format="mp4") as container:
        stream = container.add_stream("aac", _SOUND_HZ, {"aac_coder": "fast"}, layout="mono")
        stream.bit_rate = 24_000
        packets = [*stream.encode(raw), *stream.encode(None)]
        # The first packets only prime the decoder.
        loop = cycle([Sample(bytes(it), is_key=True) for it in packets[2 : 2 + frames]])
        container.mux(packets)
    frame_seconds = Fraction(_AAC_FRAME_SAMPLES, _SOUND_HZ)
    edges = (ceil(it * _CHUNK_SECONDS / frame_seconds) for it in range(chunks + 1))
    segments = (list(islice(loop, end - start)) for start, end in pairwise(edges))
    file.seek(0)
    with av.open(file, "r") as source:
        template = source.streams.audio[0]
        return write_track(folder, "audio", "mp4a.40.2", template, frame_seconds, segments)
