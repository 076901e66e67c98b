"""Comyco's video: folders `size` (bytes) and `vmaf`, each with a file for each level."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from femtostream.broker.protocol.messages import Level
from femtostream.errors import InputError
from femtostream.formats.cells import Mark, Row
from femtostream.formats.columns import read_columns
from femtostream.formats.format import Format, Match
from femtostream.formats.textfile import InputFile
from femtostream.formats.videos.folder import Folder, entries
from femtostream.formats.videos.ladder import (
    MAX_ROWS,
    VideoSource,
    check_levels,
    check_size,
    unit_cautions,
    without_ladders,
)
from femtostream.formats.videos.pensieve import CHUNK_SECONDS, read_sizes

_NAME = re.compile(r"((?:.*[^\d.])?([1-9]\d{0,6})k(?:bps)?)(?:\.txt|\.csv|\.log)?", re.IGNORECASE)
_PART = re.compile(r"size|vmaf([-_].*)?", re.IGNORECASE)


def _match(file: InputFile) -> Match:
    if not file.path.is_dir() and not _NAME.fullmatch(file.path.name):
        return Match.NO
    _, parts, _ = _layout(file.path)
    if {"size", "vmaf"} <= set(parts):
        return Match.SURE
    named = any(_NAME.fullmatch(it.name) for part in parts.values() for it in entries(part))
    return Match.SURE if named else Match.NO


def _layout(named: Path) -> tuple[Path, dict[str, Path], str]:
    """The video's folder, its parts by name, and the part that has the qualities.

    Naming a part such as `vmaf-phone`, or a file in it, chooses it.
    """
    folder = named if named.is_dir() else named.parent
    if named.is_dir() and (parts := _parts(folder)):
        return folder, parts, "vmaf"
    if not _PART.fullmatch(name := folder.resolve().name.lower()):
        return folder, {}, "vmaf"
    root = folder.parent if folder.name.lower() == name else folder.resolve().parent
    return root, _parts(root), "vmaf" if name == "size" else name


def _parts(folder: Path) -> dict[str, Path]:
    return {
        it.name.lower(): it for it in entries(folder) if _PART.fullmatch(it.name) and it.is_dir()
    }


def _read(named: InputFile) -> VideoSource:
    folder, (root, parts, measure) = Folder(named), _layout(named.path)
    for name in ("size", measure):
        if name not in parts:
            raise InputError(f"{root}: has no folder {name}/; a Comyco video needs size/ and vmaf/")
    sizes, scores = _level_files(parts["size"]), _level_files(parts[measure])
    for key in sorted(sizes.keys() ^ scores.keys()):
        present, lacking = (sizes[key], measure) if key in sizes else (scores[key], "size")
        raise InputError(f"{present}: has no file of the same name in {lacking}/")
    check_levels(root, len(sizes))
    ladder, unmeasured = list[list[Level]](), 0
    for key, path in sizes.items():
        bits, (vmaf, filled) = read_sizes(folder.file(path)), _scores(folder.file(scores[key]))
        check_size(root, len(bits) * len(sizes))
        if 0 in bits:
            raise InputError(f"{path}: chunk {bits.index(0)} has 0 bytes")
        if len(vmaf) != len(bits):
            raise InputError(f"{scores[key]}: has {len(vmaf)} chunks, but {path} has {len(bits)}")
        if ladder and len(bits) != len(ladder[0]):
            first = next(iter(sizes.values()))
            raise InputError(f"{path}: has {len(bits)} chunks, but {first} has {len(ladder[0])}")
        ladder.append(list(map(Level, bits, vmaf)))
        unmeasured += filled
    video = VideoSource(
        "Comyco video (bytes)",
        tuple(zip(*ladder, strict=True)),
        quality="vmaf",
        assumed_seconds=CHUNK_SECONDS,
        nominal_bps=(tuple(1000.0 * kbps for kbps, _ in sizes),) * len(ladder[0]),
        notes=(("measure", f"{measure}/"),) if len(parts) > 2 or measure != "vmaf" else (),
    )
    cautions = [
        *folder.cautions,
        *unit_cautions(video, "check that the sizes are in bytes and that a chunk lasts 4 s"),
    ]
    if unmeasured:
        cautions.append(
            f"{unmeasured:,} of its VMAF scores are nan, and each was replaced by its level's "
            "mean; write numbers there to use other scores"
        )
    return replace(video, cautions=tuple(cautions))


def _level_files(part: Path) -> dict[tuple[int, str], Path]:
    """By nominal kb/s and name, lowest first."""
    files: dict[tuple[int, str], Path] = {}
    for path in entries(part):
        if not (found := _NAME.fullmatch(path.name)):
            raise InputError(
                f"{path}: a level's name must end in its nominal rate, as 320x240_235k does; "
                "rename the file or move it away"
            )
        if (first := files.setdefault((int(found[2]), found[1].lower()), path)) != path:
            raise InputError(f"{path}: is the same level as {first.name}; move one away")
    return dict(sorted(files.items()))


def _scores(file: InputFile) -> tuple[list[float], int]:
    """Each chunk's VMAF, and how many were `nan`, as some in the published set are."""
    scores = [
        None if row.cells["vmaf"].lower() == "nan" else row.number("vmaf", 101)
        for row in _score_rows(file)
    ]
    if not (known := [it for it in scores if it is not None]):
        raise InputError(f"{file.path}: holds no numbers")
    mean = round(fmean(known), 6)
    return [mean if it is None else it for it in scores], len(scores) - len(known)


def _score_rows(file: InputFile) -> Iterator[Row]:
    """With a score on each line, a comma between digits is a decimal one and parts no columns."""
    if not re.fullmatch(r"[\d,\s]+", file.text):
        return read_columns(file, ("vmaf",), MAX_ROWS)
    lines = [(number, it.strip(", \t")) for number, it in enumerate(file.text.split("\n"), 1)]
    check_size(file.path, len(lines) - 1)
    return (Row(file.path, number, {"vmaf": it}, Mark(",", True)) for number, it in lines if it)


COMYCO = Format("comyco", "a Comyco video", _match, without_ladders(_read), is_folder=True)
