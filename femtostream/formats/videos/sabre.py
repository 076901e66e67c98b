"""Sabre's movie: JSON with each chunk's sizes in bits."""

import re
from dataclasses import replace
from typing import Any

from femtostream.broker.protocol.messages import MAX_CHUNK_BITS
from femtostream.errors import InputError
from femtostream.formats.format import Format, Match
from femtostream.formats.jsonfile import as_number, member
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.ladder import (
    MAX_NOMINAL_BPS,
    Encoding,
    VideoSource,
    from_sizes,
    unit_cautions,
    without_ladders,
)


def _match(file: InputFile) -> Match:
    marked = re.search(r'(?i)"\s*segment_(sizes|duration)[^"\n]*"\s*:', file.top)
    return Match.SURE if marked else Match.NO


def _read(file: InputFile) -> VideoSource:
    path, movie = file.path, file.json
    if isinstance(movie, list):
        raise InputError(f"{path}: a list, as in a Sabre network trace, not a movie")
    duration_ms = member(str(path), movie, "segment_duration_ms")
    seconds = as_number(f"{path}: segment_duration_ms", duration_ms, 1, 60_000) / 1000
    segments, chunks = member(str(path), movie, "segment_sizes_bits"), list[list[int]]()
    for number, sizes in enumerate(segments if isinstance(segments, list) else [segments]):
        place = f"{path}: segment_sizes_bits, segment {number}"
        if not isinstance(sizes, list) or (chunks and len(sizes) != len(chunks[0])):
            raise InputError(f"{place}: expected a list with one size for each level")
        chunks.append([round(as_number(f"{place}: a size", it, 1, MAX_CHUNK_BITS)) for it in sizes])
    ladder, cautions = [Encoding(it) for it in zip(*chunks, strict=True)], list[str]()
    if (stated := movie.get("bitrates_kbps")) is not None:
        try:
            rates = _rates_bps(stated, len(ladder))
            ladder = [Encoding(it.bits, rate) for it, rate in zip(ladder, rates, strict=True)]
        except InputError as error:
            cautions.append(f"{error}, so each level's mean rate is used as its nominal rate")
    video = from_sizes(path, "Sabre movie (bits)", ladder, seconds)
    cautions += unit_cautions(video, "check that sizes are in bits, rates in kb/s and time in ms")
    return replace(video, cautions=tuple(cautions))


def _rates_bps(stated: Any, levels: int) -> list[float]:
    if not isinstance(stated, list) or len(stated) != levels:
        raise InputError(f"bitrates_kbps is not a list of one rate for each of the {levels} levels")
    most = MAX_NOMINAL_BPS / 1000
    return [round(1000 * as_number("one of bitrates_kbps", it, 0.001, most), 6) for it in stated]


SABRE = Format("sabre", "a Sabre movie", _match, without_ladders(_read))
