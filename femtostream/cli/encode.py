"""`femtostream encode`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from femtostream.cli.terminal import complain, printable, progress_display
from femtostream.errors import InputError

if TYPE_CHECKING:
    from femtostream.media.encode.ladder import Rungs

Value = TypeVar("Value")

_RATE_TOLERANCE = 1.25


def encode(
    context: typer.Context,
    videos: Annotated[
        list[Path], typer.Argument(metavar="VIDEO...", help="Video files, joined in this order.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV", help="The profile to write; by default the first video's name with .csv."
        ),
    ] = None,
    package: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Write a media package instead of --out: a folder with the profile, the encoded "
            "segments, and DASH and HLS manifests for real players.",
        ),
    ] = None,
    levels: Annotated[
        str,
        typer.Option(
            metavar="N[,N...]",
            help="The number of quality levels: one number, or one for each video.",
        ),
    ] = "8",
    min_mbps: Annotated[
        float, typer.Option(help="The lowest level's mean bitrate, in Mb/s.")
    ] = 0.3,
    max_mbps: Annotated[
        float, typer.Option(help="The highest level's mean bitrate, in Mb/s.")
    ] = 14.0,
    kbps: Annotated[
        str | None,
        typer.Option(
            metavar="R,R...",
            help="Each level's target bitrate in kb/s, lowest first. Use it instead of --levels, "
            "--min-mbps and --max-mbps.",
        ),
    ] = None,
    heights: Annotated[
        str | None,
        typer.Option(
            metavar="H,H...",
            help="Each level's picture height in pixels, lowest first. Quality is measured after "
            "scaling back up to full size. By default every level has the full size.",
        ),
    ] = None,
    quality: Annotated[str, typer.Option(metavar="ssim|vmaf", help="The quality metric.")] = "ssim",
    vmaf_every: Annotated[
        int, typer.Option(metavar="N", help="Compute VMAF on only one frame in N, which is faster.")
    ] = 1,
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="x264's preset, from ultrafast to veryslow.")
    ] = "medium",
    chunk_seconds: Annotated[
        float, typer.Option(help="The length of a chunk (segment), in seconds.")
    ] = 0.5,
    chunks: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Cut or loop each video to N chunks; by default its whole length."
        ),
    ] = None,
    height: Annotated[
        int | None,
        typer.Option(
            help="Scale the source to this height in pixels first; by default it keeps its size."
        ),
    ] = None,
    fps: Annotated[
        float | None,
        typer.Option(help="Resample to this many frames a second; by default the source's rate."),
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite an existing profile or package.")
    ] = False,
) -> None:
    """Encode your own video at several quality levels, for use in runs.

    Cuts the video into chunks, encodes each with H.264 at every level, and writes a profile: a CSV
    table of each chunk's size and quality at each level.

    Example: femtostream encode lecture.mp4 --height 720 --levels 6 --out lecture.csv
    """
    from femtostream.media.encode.manifests import MASTER_FILE, MPD_FILE
    from femtostream.media.encode.profile import encode_profile

    def if_stated(name: str, value: Value) -> Value | None:
        source = context.get_parameter_source(name)
        return None if source and source.name == "DEFAULT" else value

    counts = _numbers("--levels", if_stated("levels", levels), int, "8 or 8,4,4")
    rates_kbps = _numbers("--kbps", kbps, float, "235,1050,4300")
    lines = _numbers("--heights", heights, _lines, "240,480,720")
    if out and package:
        raise InputError("give --out or --package, not both; a package includes the profile")
    out = package or out or Path(f"{videos[0].stem}.csv")
    with progress_display() as show:
        ladders = encode_profile(
            videos,
            out,
            levels=counts,
            min_mbps=if_stated("min_mbps", min_mbps),
            max_mbps=if_stated("max_mbps", max_mbps),
            kbps=rates_kbps,
            heights=lines,
            quality=quality,
            vmaf_every=vmaf_every,
            preset=preset,
            chunk_seconds=chunk_seconds,
            chunks=chunks,
            height=height,
            fps=fps,
            package=package is not None,
            overwrite=force,
            on_progress=lambda done, total: show(done / total, f"chunk {done:,}"),
        )
    for video, ladder in zip(videos, ladders, strict=True):
        _report(video, ladder, chunk_seconds, quality.upper(), rates_kbps)
    print(f"\nWrote {out}. To use it, set video.profile to this path in a scenario.")
    if package:
        print(f"Players open {out / MPD_FILE} (DASH) or {out / MASTER_FILE} (HLS).")
        if len(set(counts)) > 1:
            print(
                f"Both list {max(counts)} levels; a video with fewer fills the gaps with its "
                "nearest levels."
            )


def _numbers(flag: str, text: str | None, read: Callable[[str], Value], like: str) -> list[Value]:
    try:
        return [] if text is None else [read(it) for it in text.split(",")]
    except ValueError:
        raise InputError(f"{flag}: expected numbers such as {like}, not {text!r}") from None


def _lines(height: str) -> int:
    return int(height.strip().lower().removesuffix("p"))


def _report(
    video: Path,
    ladder: "Sequence[Rungs]",
    chunk_seconds: float,
    measure: str,
    nominal_kbps: Sequence[float],
) -> None:
    print(f"{printable(video.name)}: {len(ladder):,} chunks\n  level    Mb/s    {measure}")
    missed = []
    for level, rungs in enumerate(zip(*ladder, strict=True)):
        mbps = fmean(it.bits for it in rungs) / chunk_seconds / 1e6
        quality = fmean(it.quality for it in rungs)
        print(f"  {level:5}  {mbps:6.2f}  {quality:6.{4 if measure == 'SSIM' else 1}f}")
        ratio = 1000 * mbps / nominal_kbps[level] if nominal_kbps else 1
        if max(ratio, 1 / ratio) > _RATE_TOLERANCE:
            missed.append(
                f"level {level} has {1000 * mbps:.0f} instead of {nominal_kbps[level]:g} kb/s"
            )
    if missed:
        complain(
            f"warning: {video.name}: mean rates are far from the nominal ones "
            f"({', '.join(missed)}); change --kbps or --heights if that matters"
        )
