"""Measure what an encoding lost, as SSIM or VMAF, at the size of the original."""

import gc
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from time import monotonic, sleep

import av
import av.filter

from femtostream.errors import InputError
from femtostream.media.encode.clip import RawChunk, drain, scaler

MEASURES = ("ssim", "vmaf")
MIN_VMAF_PIXELS = 64

_LOG_WAIT_SECONDS = 10


@dataclass(frozen=True)
class Measure:
    name: str = "ssim"
    vmaf_every: int = 1
    """VMAF scores a chunk's first frame and then one in this many."""

    def of(self, chunk: RawChunk, packets: list[bytes]) -> float:
        if self.name == "vmaf":
            return round(vmaf(chunk, packets, self.vmaf_every), 3)
        return round(luma_ssim(chunk, packets), 6)


def luma_ssim(chunk: RawChunk, packets: list[bytes]) -> float:
    """Decode `packets` and average the SSIM of their luma plane against `chunk`."""
    return fmean(float(it.metadata["lavfi.ssim.Y"]) for it in _compare(chunk, packets, "ssim"))


def vmaf(chunk: RawChunk, packets: list[bytes], every: int = 1) -> float:
    """Decode `packets` and average their VMAF against `chunk`, by libvmaf's default model."""
    with TemporaryDirectory(prefix="femtostream-") as folder:
        log = Path(folder, "vmaf.json")
        options = {"log_path": str(log), "log_fmt": "json", "n_subsample": str(every)}
        for _ in _compare(chunk, packets, "libvmaf", **options):
            pass
        # The filter writes its log when it is freed, and PyAV leaves that to the garbage
        # collector, which does nothing while another thread is running it.
        deadline = monotonic() + _LOG_WAIT_SECONDS
        gc.collect()
        while not log.exists() and monotonic() < deadline:
            sleep(0.01)
            gc.collect()
        try:
            return float(json.loads(log.read_bytes())["pooled_metrics"]["vmaf"]["mean"])
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(
                f"--quality vmaf: libvmaf left no score in {log.parent.parent}; "
                "check that there is room, or use --quality ssim"
            ) from None


def check_vmaf_available() -> None:
    if "libvmaf" not in av.filter.filters_available:
        raise InputError(
            "--quality vmaf: this build of PyAV has no libvmaf filter; install one that has it "
            "with `pip install --upgrade --force-reinstall --only-binary av av`, or use --quality "
            "ssim"
        )


def _compare(
    chunk: RawChunk, packets: list[bytes], name: str, **options: str
) -> Iterator[av.VideoFrame]:
    """What the filter `name` puts out, given the decoded pictures and the original ones."""
    decoder = av.CodecContext.create("h264", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count = 1
    decoded = (
        frame for packet in [*map(av.Packet, packets), None] for frame in decoder.decode(packet)
    )

    graph = av.filter.Graph()
    meter, sink = graph.add(name, **options), graph.add("buffersink")
    width, height = chunk.size
    source = f"video_size={width}x{height}:pix_fmt=yuv420p:time_base={1 / chunk.fps}"
    inputs = [graph.add("buffer", source) for _ in range(2)]
    for pad, buffer in enumerate(inputs):
        buffer.link_to(meter, 0, pad)
    meter.link_to(sink)
    graph.configure()

    scale = scaler(chunk.size)
    for frame, original in zip(map(scale, decoded), chunk.frames(), strict=True):
        frame.pts, frame.time_base = original.pts, 1 / chunk.fps
        inputs[0].push(frame)
        inputs[1].push(original)
        yield from drain(graph)
    for buffer in inputs:
        buffer.push(None)
    yield from drain(graph)
