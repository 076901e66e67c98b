"""Encode one chunk so that it decodes alone, and take its stream apart."""

from typing import NamedTuple

import av

from femtostream.media.encode.clip import RawChunk

START_CODE = b"\0\0\0\1"
PRESETS = (
    "ultrafast",
    "superfast",
    "veryfast",
    "faster",
    "fast",
    "medium",
    "slow",
    "slower",
    "veryslow",
)

_PICTURE, _KEY_PICTURE, _SPS, _PPS = 1, 5, 7, 8
# Table A-1 of H.264: the lowest level_idc for each limit. The High profile allows 1.25 times these.
_MAX_KBPS = {10: 64, 11: 192, 12: 384, 13: 768, 20: 2000, 21: 4000, 30: 10_000, 31: 14_000}
_MAX_KBPS |= {32: 20_000, 41: 50_000, 50: 135_000, 51: 240_000, 61: 480_000, 62: 800_000}


class Stream(NamedTuple):
    """A chunk's sequence and picture parameter sets and its pictures, without start codes."""

    sps: bytes
    pps: bytes
    pictures: list[bytes]


def encode_chunk(
    chunk: RawChunk, crf: float, for_package: bool = False, preset: str = "medium"
) -> list[bytes]:
    """Encode at a constant rate factor. Joined, the packets are a whole H.264 Annex B stream.

    `for_package` forgoes B-frames, so that the stream can go into a container without time stamps,
    and gives all chunks the same parameter sets, so that one initialization segment serves them.
    """
    frames = list(chunk.frames())
    encoder = av.CodecContext.create("libx264", "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.width, encoder.height = frames[0].width, frames[0].height
    encoder.pix_fmt = "yuv420p"
    encoder.framerate, encoder.time_base = chunk.fps, 1 / chunk.fps
    encoder.thread_count = 1  # x264's output depends on its number of threads
    encoder.options = {"crf": f"{crf:.2f}", "preset": preset}
    if for_package:
        encoder.options |= {"bf": "0", "x264-params": "stitchable=1"}
    return [bytes(packet) for frame in [*frames, None] for packet in encoder.encode(frame)]


def split(annex_b: bytes) -> Stream:
    """Take apart what `encode_chunk` made, in which each picture is one slice."""
    units = [it.rstrip(b"\0") for it in annex_b.split(START_CODE[1:])[1:]]
    sps, pps = (next(it for it in units if _kind(it) == kind) for kind in (_SPS, _PPS))
    return Stream(sps, pps, [it for it in units if _kind(it) in (_PICTURE, _KEY_PICTURE)])


def is_key(picture: bytes) -> bool:
    return _kind(picture) == _KEY_PICTURE


def _kind(unit: bytes) -> int:
    return unit[0] & 0x1F


def with_level_for(sps: bytes, peak_bps: float) -> bytes:
    """Raise the stated H.264 level to fit the rate, which x264 cannot foresee at a rate factor."""
    enough = (level for level, kbps in _MAX_KBPS.items() if peak_bps <= 1250 * kbps)
    return sps[:3] + bytes([max(sps[3], next(enough, max(_MAX_KBPS)))]) + sps[4:]


def codec_string(sps: bytes) -> str:
    """The profile, constraints and level, as RFC 6381 writes them."""
    return f"avc1.{sps[1:4].hex()}"
