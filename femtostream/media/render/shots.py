"""One session of a run, picture by picture, each with a line on what is happening."""

from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path

import av
from PIL import Image

from femtostream.errors import InputError
from femtostream.formats.videos.ladder import QUALITY_LABELS
from femtostream.formats.videos.package import read_package, segment_path
from femtostream.results.labels import gateways_of
from femtostream.results.reader import Results, user_named
from femtostream.results.tables import ChunkRow

Shot = tuple[Image.Image, str, bool]
"""A picture, its caption, and whether something is amiss."""

_SKIP_NOTE_SECONDS = 1.0


class Viewing:
    """The pictures are the package's, which a user of real bytes has verified that it got."""

    def __init__(self, results: Results, user: str, session: int, package: Path | None) -> None:
        if user.lower() in map(str.lower, gateways_of(results.scenario)):
            raise InputError(
                f"--user: {user} is a gateway, and only its own player has seen its screen; "
                "`femtostream report` draws its rates, buffer and stalls"
            )
        user = user_named(results, user)
        rows = [row for row in results.sessions if row.user == user]
        if not (chosen := [row for row in rows if row.session == session]):
            raise InputError(
                f"--session: {user} has no session {session}; choose from "
                f"{', '.join(str(it.session) for it in rows[:20])}"
            )
        self._session = chosen[0]
        self._video = results.scenario.library()[self._session.video]
        if not (folder := package or self._video.package):
            raise InputError(
                f"{results.folder}: its video has no media package; run it on one from "
                "`femtostream encode --package`"
            )
        if not Path(folder).is_dir():
            raise InputError(f"{folder}: the media package is not there; name it with --package")
        self.package = read_package(Path(folder))
        self.title = f"{results.folder.absolute().name}: {results.summary['policy']}, {user}"
        self._timeline = results.library.timelines[self._session.video]
        self._slot_seconds = results.scenario.slot_seconds
        self._measure = QUALITY_LABELS[results.summary["quality"]]
        self._chunks = [row for row in results.chunks_of(user) if row.session == session]
        self.seconds = self._session.slots * self._slot_seconds

    def shots(self, fps: float) -> Iterator[Shot]:
        """One for each frame at that rate, from the session's start to its end."""
        picture = Image.new("RGB", (self.package.width, self.package.height))
        shown, skipped, note, note_until, waiting = 0, 0, "", 0.0, "starting"
        for chunk in self._chunks:
            skipped += chunk.outcome == "skipped"
            if chunk.played_slot is None:
                continue
            place = self._session.first_chunk + chunk.chunk
            length = self._timeline.slots(place, place + 1) * self._slot_seconds
            start = (chunk.played_slot + 1 - self._session.start_slot) * self._slot_seconds - length
            for _ in range(shown, shown := max(shown, round(start * fps))):
                yield picture, waiting, True
            if skipped:
                note, note_until, skipped = f"skipped {skipped}; ", start + _SKIP_NOTE_SECONDS, 0
            pictures, first, waiting = self._decode(chunk), shown, "stalled"
            mbps = chunk.bits / self._timeline.seconds(place) / 1e6
            caption = (
                f"level {chunk.level}, chunk bitrate {mbps:.2f} Mb/s, "
                f"{self._measure} {chunk.quality:.3f}, sent by {chunk.helper}"
            )
            for frame in range(first, shown := round((start + length) * fps)):
                picture = pictures[(frame - first) * len(pictures) // (shown - first)].to_image()
                amiss = frame / fps < note_until
                yield picture, note * amiss + caption, amiss
        stalled = self._session.stall_slots or self._session.startup_slots is None
        for _ in range(shown, round(self.seconds * fps) if stalled else 0):
            yield picture, waiting, True

    def _decode(self, chunk: ChunkRow) -> list[av.VideoFrame]:
        package, join = self.package, self._video.join
        place = (self._session.first_chunk + chunk.chunk) % max(len(package.chunks) // join, 1)
        content = b""
        for digest in (
            package.segments(place, chunk.level, join)
            if (place * join + join - 1, chunk.level) in package.digests
            else ()
        ):
            segment = segment_path(package.folder, digest).read_bytes()
            if sha256(segment).hexdigest() != digest:
                raise InputError(f"{segment_path(package.folder, digest)}: the segment is damaged")
            content += segment
        if 8 * len(content) != chunk.bits:
            raise InputError(f"{package.folder}: is not the package that the run was made with")
        decoder = av.CodecContext.create("h264", "r")
        assert isinstance(decoder, av.VideoCodecContext)
        packets = [*decoder.parse(content), *decoder.parse(None), None]
        return [frame for packet in packets for frame in decoder.decode(packet)]
