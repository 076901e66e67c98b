"""A video profile: `chunk,level,bits,quality`, with an optional `seconds` and `nominal_kbps`."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from femtostream.broker.protocol.messages import MAX_CHUNK_BITS, Level
from femtostream.errors import InputError
from femtostream.formats.cells import Row
from femtostream.formats.csvfile import as_csv, header_candidates, read_table
from femtostream.formats.format import Format, Match
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.ladder import (
    MAX_CHUNK_SECONDS,
    MAX_LEVELS,
    MAX_NOMINAL_BPS,
    MAX_ROWS,
    MIN_CHUNK_SECONDS,
    VideoSource,
    with_lengths,
    without_ladders,
)

MAX_QUALITY = 1e6

_QUALITIES = {"quality": None, "ssim": "ssim", "vmaf": "vmaf", "psnr": "db", "ssim_db": "db"}
_CAUTION = "# caution: "
_MAX_KEPT_CHARACTERS = 1_000_000


@dataclass(frozen=True)
class _Text:
    """Files with the same text hold the same profile. The path only names one in an error."""

    text: str
    file: InputFile = field(compare=False)


def read_profile(file: InputFile) -> VideoSource:
    """A study or a notebook reads one profile for every run, so the latest few are kept."""
    if len(file.text) > _MAX_KEPT_CHARACTERS:
        return _read(file)
    return _read_once(_Text(file.text, file))


@lru_cache(maxsize=8)
def _read_once(text: _Text) -> VideoSource:
    return _read(text.file)


def _read(file: InputFile) -> VideoSource:
    """Rows may come in any order. The quality's column may be named for its measure instead."""
    headers = [it for _, it in header_candidates(file.text) if "bits" in it]
    quality = next((name for name in _QUALITIES if any(name in it for it in headers)), "quality")
    header = max(headers, key=_known_names, default=[])
    spelt = (it for it in header if re.fullmatch(r"nominal[\W_]*(kbps|kb/s|kbit/s)\W*", it))
    nominal = next(spelt, "nominal_kbps")
    optional = [name for name in ("seconds", nominal) if name in header]
    cautions = [_unescaped(it) for it in re.findall(f"^{_CAUTION}(.*)", file.text, re.MULTILINE)]
    columns, most = ("chunk", "level", "bits", quality), MAX_ROWS + min(len(cautions), 100)
    table = _by_chunk(file.path, read_table(file, columns, optional, max_rows=most))
    chunks = tuple(tuple(_level(row, quality) for row in rows) for rows in table)
    for name in (it for it in ("seconds", nominal) if it not in optional):
        if near := get_close_matches(name, table[0][0].others, n=1, cutoff=0.7):
            cautions.append(
                f"the column {near[0]!r} was not read; rename it to {name!r} if that is what it "
                "holds"
            )
    lengths = [_seconds(rows) for rows in table] if _is_filled(table, "seconds") else []
    if _is_a_clock(lengths):
        lengths = []
        cautions.append(
            "the column 'seconds' rises like a clock, so it was not read; "
            "give each chunk's length there, or rename it"
        )
    for rows, seconds in zip(table, lengths, strict=False):
        if seconds < MIN_CHUNK_SECONDS:
            raise rows[0].error(
                f"seconds is {seconds:g}, but a chunk must last at least a microsecond"
            )
    video = VideoSource(
        "profile (bits)",
        chunks,
        quality=_QUALITIES[quality],
        nominal_bps=_nominal_rates(table, nominal) if _is_filled(table, nominal) else None,
        cautions=tuple(cautions),
    )
    return with_lengths(video, lengths) if lengths else video


def profile_text(video: VideoSource) -> bytes:
    """A profile from which `read_profile` gives the same chunks, lengths, rates and cautions."""
    stated = zip(("seconds", "nominal_kbps"), (video.lengths, video.nominal_bps), strict=True)
    rows: list[list[object]] = [["chunk", "level", "bits", "quality"]]
    rows[0] += [name for name, values in stated if values]
    for chunk, levels in enumerate(video.chunks):
        for number, level in enumerate(levels):
            rows.append([chunk, number, level.bits, level.quality])
            if video.lengths:
                rows[-1].append(video.lengths[chunk])
            if video.nominal_bps:
                kbps = Decimal(repr(video.nominal_bps[chunk][number])) / 1000
                rows[-1].append(f"{kbps.normalize():f}")
    return as_csv(rows) + "".join(f"{_CAUTION}{_escaped(it)}\n" for it in video.cautions).encode()


def _match(file: InputFile) -> Match:
    known = any(_known_names(names) > 1 for _, names in header_candidates(file.top))
    return Match.SURE if known else Match.NO


def _known_names(header: list[str]) -> int:
    return len({"chunk", "level", "bits"} & set(header))


def _by_chunk(path: Path, rows: Iterator[Row]) -> list[list[Row]]:
    chunks: dict[int, dict[int, Row]] = {}
    for row in rows:
        chunk, level = row.whole("chunk", MAX_ROWS), row.whole("level", MAX_LEVELS - 1)
        if chunks.setdefault(chunk, {}).setdefault(level, row) is not row:
            raise row.error(f"chunk {chunk}, level {level} appears twice")
    _check_no_gap(path, chunks, "chunk")
    for chunk, levels in chunks.items():
        _check_no_gap(path, levels, f"chunk {chunk}, level")
    return [[levels[it] for it in range(len(levels))] for _, levels in sorted(chunks.items())]


def _check_no_gap(path: Path, numbers: Collection[int], what: str) -> None:
    for number in range(len(numbers)):
        if number not in numbers:
            raise InputError(
                f"{path}: no row for {what} {number}; chunks and levels count from 0 without gaps"
            )


def _level(row: Row, quality: str) -> Level:
    if (bits := row.whole("bits", MAX_CHUNK_BITS)) == 0:
        raise row.error("bits is 0, but a chunk must have at least one bit")
    return Level(bits, row.number(quality, MAX_QUALITY))


def _is_filled(table: Sequence[Sequence[Row]], column: str) -> bool:
    return any(row.cells.get(column) for rows in table for row in rows)


def _is_a_clock(seconds: list[float]) -> bool:
    """Start times rise from 0. End times rise too, which few lengths could do by chance."""
    rising = seconds == sorted(set(seconds))
    return (
        bool(seconds)
        and rising
        and (seconds[0] == 0 or (len(seconds) > 4 and seconds[-1] > 4 * seconds[0]))
    )


def _seconds(rows: Sequence[Row]) -> float:
    """One of a chunk's rows is enough to state it."""
    first, *others = [row for row in rows if row.cells["seconds"]] or rows
    seconds = first.number("seconds", MAX_CHUNK_SECONDS)
    for row in others:
        if row.number("seconds", MAX_CHUNK_SECONDS) != seconds:
            raise row.error(
                f"seconds is {row.cells['seconds']}, but line {first.line} has "
                f"{first.cells['seconds']}; all levels of a chunk must have the same length"
            )
    return seconds


def _nominal_rates(table: Sequence[Sequence[Row]], column: str) -> tuple[tuple[float, ...], ...]:
    shared: dict[tuple[float, ...], tuple[float, ...]] = {}
    rates = (tuple(_bps(row, column) for row in rows) for rows in table)
    return tuple(shared.setdefault(it, it) for it in rates)


def _bps(row: Row, column: str) -> float:
    if (kbps := row.number(column, MAX_NOMINAL_BPS / 1000, large=True)) == 0:
        raise row.error(f"{column} is 0, but a rate must be above 0")
    text = row.cells[column]
    return float(Decimal(text if re.fullmatch(r"\d+\.\d{4,}", text) else repr(kbps)) * 1000)


def _escaped(caution: str) -> str:
    return caution if caution.isprintable() and '"' not in caution else json.dumps(caution)


def _unescaped(line: str) -> str:
    with suppress(ValueError):
        if line.startswith('"'):
            return str(json.loads(line))
    return line


PROFILE = Format("profile", "a video profile", _match, without_ladders(read_profile))
