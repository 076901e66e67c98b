"""Describe CMAF tracks to players: a DASH manifest, HLS playlists and each segment's quality."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, groupby
from math import ceil, floor
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from femtostream.formats.csvfile import as_csv
from femtostream.formats.videos.qualities import DASH_SCHEME, HLS_DATA_ID
from femtostream.media.encode.clip import Size
from femtostream.media.encode.cmaf import INIT_FILE, SEGMENT_SUFFIX, Track

MPD_FILE = "manifest.mpd"
MASTER_FILE = "master.m3u8"
PLAYLIST_FILE = "playlist.m3u8"
QUALITY_FILE = "quality.csv"

_HLS_HEADER = ("#EXTM3U", "#EXT-X-VERSION:6", "#EXT-X-INDEPENDENT-SEGMENTS")


@dataclass(frozen=True)
class Presentation:
    sizes: Sequence[Size]
    """By level."""
    fps: Fraction
    levels: Sequence[Track]
    measure: str
    qualities: Sequence[Sequence[float]]
    """By level and chunk."""
    sound: Track | None
    """One channel, whose ticks are its samples."""

    @property
    def tracks(self) -> list[Track]:
        return [*self.levels, self.sound] if self.sound else list(self.levels)

    @property
    def peaks_bps(self) -> list[int]:
        """Strictly rising, since players order the levels by them and may drop equal ones."""
        peaks = (it.peak_bps for it in self.levels)
        return list(accumulate(peaks, lambda below, peak: max(below + 1, peak)))


def write_manifests(package: Path, video: Presentation) -> None:
    rows = [
        (f"{track.folder}/{chunk}{SEGMENT_SUFFIX}", quality)
        for track, measured in zip(video.levels, video.qualities, strict=True)
        for chunk, quality in enumerate(measured)
    ]
    (package / QUALITY_FILE).write_bytes(as_csv([("segment", video.measure), *rows]))
    (package / MPD_FILE).write_bytes(_mpd(video))
    (package / MASTER_FILE).write_bytes(_master_playlist(video))
    for track in video.tracks:
        (package / track.folder / PLAYLIST_FILE).write_bytes(_media_playlist(track))


def _mpd(video: Presentation) -> bytes:
    """At its peak rate, a level needs a buffer of only the longest segment."""
    longest_seconds = max(max(it.lengths_seconds) for it in video.tracks)
    mpd = Element(
        "MPD",
        xmlns="urn:mpeg:dash:schema:mpd:2011",
        profiles="urn:mpeg:dash:profile:isoff-live:2011",
        type="static",
        mediaPresentationDuration=f"PT{float(sum(video.levels[0].lengths_seconds)):.6f}S",
        minBufferTime=f"PT{ceil(1000 * longest_seconds) / 1000}S",
    )
    period = _add(mpd, "Period", id=0, start="PT0S")
    pictures = _adaptation_set(period, "video")
    _add(pictures, "SupplementalProperty", schemeIdUri=DASH_SCHEME, value=QUALITY_FILE)
    for track, peak_bps, size in zip(video.levels, video.peaks_bps, video.sizes, strict=True):
        shape = {"width": size[0], "height": size[1], "frameRate": video.fps, "sar": "1:1"}
        _representation(pictures, track, bandwidth=peak_bps, **shape)
    if track_of_sound := video.sound:
        sound = _adaptation_set(period, "audio")
        scheme = "urn:mpeg:dash:23003:3:audio_channel_configuration:2011"
        _add(sound, "AudioChannelConfiguration", schemeIdUri=scheme, value=1)
        _representation(
            sound,
            track_of_sound,
            bandwidth=track_of_sound.peak_bps,
            audioSamplingRate=track_of_sound.ticks_per_second,
        )
    indent(mpd)
    return bytes(tostring(mpd, encoding="utf-8", xml_declaration=True)) + b"\n"


def _adaptation_set(period: Element, kind: str) -> Element:
    return _add(
        period,
        "AdaptationSet",
        id=len(period),
        contentType=kind,
        mimeType=f"{kind}/mp4",
        segmentAlignment="true",
        startWithSAP=1,
    )


def _representation(parent: Element, track: Track, **attributes: object) -> None:
    template = _add(
        _add(parent, "Representation", id=track.name, codecs=track.codec, **attributes),
        "SegmentTemplate",
        timescale=track.ticks_per_second,
        startNumber=0,
        initialization=f"{track.folder}/{INIT_FILE}",
        media=f"{track.folder}/$Number${SEGMENT_SUFFIX}",
    )
    timeline = _add(template, "SegmentTimeline")
    for ticks, run in groupby(it.ticks for it in track.segments):
        start = {} if len(timeline) else {"t": 0}
        _add(timeline, "S", **start, d=ticks, r=len(list(run)) - 1)


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _master_playlist(video: Presentation) -> bytes:
    """A variant's rates and codecs include those of its sound."""
    sound = video.sound
    lines = [f'#EXT-X-SESSION-DATA:DATA-ID="{HLS_DATA_ID}",VALUE="{QUALITY_FILE}"']
    if sound:
        lines.append(
            '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="audio",DEFAULT=YES,AUTOSELECT=YES,'
            f'CHANNELS="1",URI="{sound.folder}/{PLAYLIST_FILE}"'
        )
    for track, peak_bps, size in zip(video.levels, video.peaks_bps, video.sizes, strict=True):
        attributes = [
            f"BANDWIDTH={peak_bps + (sound.peak_bps if sound else 0)}",
            f"AVERAGE-BANDWIDTH={track.mean_bps + (sound.mean_bps if sound else 0)}",
            f'CODECS="{track.codec},{sound.codec}"' if sound else f'CODECS="{track.codec}"',
            f"RESOLUTION={size[0]}x{size[1]}",
            f"FRAME-RATE={float(video.fps):.3f}",
            *(['AUDIO="audio"'] if sound else []),
            "CLOSED-CAPTIONS=NONE",
        ]
        lines += [f"#EXT-X-STREAM-INF:{','.join(attributes)}", f"{track.folder}/{PLAYLIST_FILE}"]
    return _playlist(lines)


def _media_playlist(track: Track) -> bytes:
    lengths = track.lengths_seconds
    lines = [
        f"#EXT-X-TARGETDURATION:{max(1, floor(max(lengths) + 0.5))}",
        "#EXT-X-PLAYLIST-TYPE:VOD",
        f'#EXT-X-MAP:URI="{INIT_FILE}"',
    ]
    for number, seconds in enumerate(lengths):
        lines += [f"#EXTINF:{float(seconds):.6f},", f"{number}{SEGMENT_SUFFIX}"]
    return _playlist([*lines, "#EXT-X-ENDLIST"])


def _playlist(lines: Sequence[str]) -> bytes:
    return "".join(f"{it}\n" for it in (*_HLS_HEADER, *lines)).encode()
