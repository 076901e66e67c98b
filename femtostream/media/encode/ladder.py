"""Turn a clip into a ladder of levels: for each chunk, the size and quality at every level."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from femtostream.errors import InputError
from femtostream.formats.csvfile import as_csv
from femtostream.formats.videos.ladder import DEFAULT_CHUNK_SECONDS
from femtostream.formats.videos.package import segment_path
from femtostream.media.encode.clip import Clip, RawChunk, Size
from femtostream.media.encode.h264 import encode_chunk
from femtostream.media.encode.quality import Measure


class Target(NamedTuple):
    """What a level is to be."""

    mbps: float
    size: Size


class Rung(NamedTuple):
    """One chunk at one level. `sha256` names its segment, if that was kept."""

    bits: int
    quality: float
    sha256: str


Rungs = list[Rung]

_PROBE_CRFS = (51, 44, 36, 28, 20, 14, 8, 1)
_PROBE_CHUNKS = 4


@dataclass(frozen=True)
class Encoder:
    """How every chunk is encoded and measured. With a `package`, its segments are kept there."""

    package: Path | None = None
    preset: str = "medium"
    measure: Measure = field(default_factory=Measure)

    def packets(self, chunk: RawChunk, crf: float) -> list[bytes]:
        return encode_chunk(chunk, crf, self.package is not None, self.preset)

    def rung(self, chunk: RawChunk, crf: float, size: Size) -> Rung:
        packets, digest = self.packets(chunk.scaled(size), crf), ""
        if self.package:
            segment = b"".join(packets)
            digest = sha256(segment).hexdigest()
            segment_path(self.package, digest).write_bytes(segment)
        return Rung(_bits(packets), self.measure.of(chunk, packets), digest)


def measure_ladder(
    clip: Clip,
    targets: Sequence[Target],
    chunks: int | None,
    on_chunk: Callable[[], None],
    encoder: Encoder,
) -> list[Rungs]:
    """Encode `clip` near each mean rate. A clip with fewer than `chunks` chunks is looped.

    A level keeps one rate factor throughout, so sizes vary with the content as in VBR video.
    """
    ladder, sizes = [], [it.size for it in targets]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        crfs = _rate_factors(clip, targets, chunks, pool, encoder)
        for chunk in clip.chunks(chunks):
            ladder.append(list(pool.map(partial(encoder.rung, chunk), crfs, sizes)))
            on_chunk()
    return list(islice(cycle(ladder), chunks or len(ladder)))


def profile_csv(
    chunks: Sequence[Rungs],
    with_digests: bool,
    seconds: float = DEFAULT_CHUNK_SECONDS,
    measure: str = "ssim",
    nominal_kbps: Sequence[float] | None = None,
) -> bytes:
    """It states its chunks' `seconds` and its `measure` where a run would assume others."""
    rows = [(n, level, it) for n, rungs in enumerate(chunks) for level, it in enumerate(rungs)]
    columns: dict[str, Sequence[object]] = {
        "chunk": [n for n, _, _ in rows],
        "level": [level for _, level, _ in rows],
        "bits": [it.bits for *_, it in rows],
        "quality" if measure == "ssim" else measure: [it.quality for *_, it in rows],
    }
    if with_digests:
        columns["sha256"] = [it.sha256 for *_, it in rows]
    if seconds != DEFAULT_CHUNK_SECONDS:
        columns["seconds"] = [seconds] * len(rows)
    if nominal_kbps:
        columns["nominal_kbps"] = [f"{nominal_kbps[level]:.10g}" for _, level, _ in rows]
    return as_csv([list(columns), *zip(*columns.values(), strict=True)])


def _bits(packets: list[bytes]) -> int:
    return 8 * sum(map(len, packets))


def _rate_factors(
    clip: Clip, targets: Sequence[Target], chunks: int | None, pool: Executor, encoder: Encoder
) -> list[float]:
    """Find each level's factor from a few chunks spread over the clip, encoded at fixed ones."""
    length = min(clip.estimated_chunks, chunks or clip.estimated_chunks)
    stride = max(1, length // _PROBE_CHUNKS)
    end = stride * _PROBE_CHUNKS if stride > 1 else max(length, _PROBE_CHUNKS)  # a short clip whole
    samples = list(islice(clip.chunks(chunks), 0, end, stride))
    if not samples:
        raise InputError(f"{clip.path}: shorter than one chunk of {clip.chunk_seconds:g} s")

    def log_rates(size: Size) -> list[float]:
        """At each of the fixed factors, until the highest level of that size is passed."""
        scaled, mbps = [it.scaled(size) for it in samples], list[float]()
        for crf in _PROBE_CRFS:
            bits = fmean(map(_bits, pool.map(partial(encoder.packets, crf=crf), scaled)))
            mbps.append(max([*mbps, bits / clip.chunk_seconds / 1e6]))
            if mbps[-1] > max(it.mbps for it in targets if it.size == size):
                break
        return list(np.log(mbps))

    curves = {size: log_rates(size) for size in {it.size for it in targets}}
    return [
        float(np.interp(np.log(mbps), curves[size], _PROBE_CRFS[: len(curves[size])]))
        for mbps, size in targets
    ]
