"""Decode a video file and cut it into chunks of raw frames."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import groupby, islice
from math import ceil
from pathlib import Path

import av
import av.container
import av.filter
import numpy as np
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from femtostream.errors import InputError

MAX_CHUNK_BYTES = 4 * 1024**3

Size = tuple[int, int]
"""Width and height in pixels."""


@dataclass(frozen=True)
class RawChunk:
    """One chunk's pictures, each a YUV 4:2:0 array."""

    pictures: list[NDArray[np.uint8]]
    fps: Fraction

    @property
    def size(self) -> Size:
        rows, width = self.pictures[0].shape
        return width, rows * 2 // 3

    def scaled(self, size: Size) -> "RawChunk":
        if size == self.size:
            return self
        return RawChunk(list(map(_picture, map(scaler(size), self.frames()))), self.fps)

    def frames(self) -> Iterator[av.VideoFrame]:
        """Make fresh frames, since encoders and filters write to the ones they are given."""
        for index, picture in enumerate(self.pictures):
            frame = av.VideoFrame.from_ndarray(picture, format="yuv420p")
            frame.pts, frame.time_base = index, 1 / self.fps
            yield frame


class Clip:
    """A video file, read at a constant frame rate and a chosen height."""

    def __init__(
        self, path: Path, chunk_seconds: float, height: int | None, fps: float | None
    ) -> None:
        self.path = path
        self.chunk_seconds = chunk_seconds
        with self._open() as container:
            stream = container.streams.video[0]
            self.height = _even(height or stream.height)
            self.width = _even(stream.width * self.height / stream.height)
            self.fps = Fraction(fps or stream.guessed_rate or 30).limit_denominator(1001)
            seconds = (container.duration or 0) / av.time_base
        self.estimated_chunks = int(seconds / chunk_seconds)
        self._chunk_frames = self.fps * Fraction(chunk_seconds).limit_denominator(1000)
        if self._chunk_frames < 1:
            raise InputError(
                f"{path}: at {float(self.fps):g} frames a second, "
                f"a chunk of {chunk_seconds:g} s holds no frame"
            )
        if self._chunk_frames * self.width * self.height * 1.5 > MAX_CHUNK_BYTES:
            raise InputError(
                f"{path}: one chunk takes over {MAX_CHUNK_BYTES >> 30} GiB when decoded; "
                "lower --height or --chunk-seconds"
            )

    def size_at(self, height: int | None) -> Size:
        """The size of the same shape at that height; without one, the clip's own."""
        height = _even(height or self.height)
        return _even(self.width * height / self.height), height

    def chunks(self, limit: int | None) -> Iterator[RawChunk]:
        """Yield up to `limit` whole chunks. A last, short one is left out."""
        numbered = groupby(enumerate(self._pictures()), lambda item: item[0] // self._chunk_frames)
        for number, group in islice(numbered, limit):
            pictures = [picture for _, picture in group]
            first, end = (ceil(edge * self._chunk_frames) for edge in (number, number + 1))
            if len(pictures) == end - first:
                yield RawChunk(pictures, self.fps)

    def _pictures(self) -> Iterator[NDArray[np.uint8]]:
        with self._open() as container:
            stream = container.streams.video[0]
            graph = av.filter.Graph()
            graph.link_nodes(
                graph.add_buffer(template=stream),
                graph.add("fps", str(self.fps)),
                graph.add("scale", f"{self.width}:{self.height}:flags=bicubic"),
                graph.add("format", "yuv420p"),
                graph.add("buffersink"),
            ).configure()
            for index, frame in enumerate(container.decode(stream)):
                if frame.pts is None and stream.time_base:  # a bare stream has no time stamps
                    frame.pts = round(index / (stream.guessed_rate or self.fps) / stream.time_base)
                graph.vpush(frame)
                yield from map(_picture, drain(graph))
            graph.vpush(None)
            yield from map(_picture, drain(graph))

    @contextmanager
    def _open(self) -> Iterator[av.container.InputContainer]:
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file")
        try:
            # A playlist may name addresses on the network; only local files are followed.
            with av.open(str(self.path.resolve()), options={"protocol_whitelist": "file"}) as video:
                if not video.streams.video or not video.streams.video[0].height:
                    raise InputError(f"{self.path}: the file holds no video stream")
                yield video
        except av.FFmpegError as error:
            raise InputError(f"{self.path}: cannot be read as video: {error.strerror}") from None


def scaler(size: Size) -> Callable[[av.VideoFrame], av.VideoFrame]:
    """Bicubic, for one thread. A frame that has that size is left as it is."""
    width, height = size
    return partial(
        VideoReformatter().reformat, width=width, height=height, interpolation="BICUBIC", threads=1
    )


def drain(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    while True:
        try:
            yield graph.vpull()
        except (av.BlockingIOError, av.EOFError):
            return


def _picture(frame: av.VideoFrame) -> NDArray[np.uint8]:
    return np.asarray(frame.to_ndarray(), dtype=np.uint8)


def _even(size: float) -> int:
    return max(2, 2 * round(size / 2))
