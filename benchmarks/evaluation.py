"""`evaluate` beside Sabre and the published logs: the figures of docs/evaluation.md.

Usage: python benchmarks/evaluation.py agreement SABRE
       python benchmarks/evaluation.py speed SABRE MOVIE
       python benchmarks/evaluation.py published TRACES VIDEO PUBLISHED_CSV

SABRE is a clone of UMass-LIDS/sabre, and TRACES a folder with Comyco's norway, fcc and oboe.
"""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import cache
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from types import CodeType

import femtostream
from femtostream.engines.chunkwise.session import Session
from femtostream.engines.chunkwise.setting import prepare
from femtostream.formats.detection import read_trace
from femtostream.formats.textfile import InputFile

LADDER = "300,750,1200,1850,2850,4300"
SABRE_FLAGS = {"bola": "-a bola -ab", "bola-e": "-a bolae", "dynamic": "-a dynamic"}
PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)"


@cache
def sabre_code(sabre: Path) -> CodeType:
    return compile((sabre / "src/sabre.py").read_text(), "sabre.py", "exec")


def run_sabre(sabre: Path, movie: Path, trace: Path, policy: str) -> dict[str, float]:
    """In this process, so that Sabre pays for no interpreter's start."""
    sys.argv = ["sabre.py", "-m", str(movie), "-n", str(trace), *SABRE_FLAGS[policy].split()]
    with redirect_stdout(io.StringIO()) as printed:
        exec(sabre_code(sabre), {"__name__": "__main__"})
    return {key: float(it) for key, it in re.findall(r"(.+): ([\d.]+)", printed.getvalue())}


def agreement(sabre: Path) -> None:
    for logs, name in (("3Glogs", "bbb.json"), ("4Glogs", "bbb4k.json")):
        folder, movie = (sabre / "example/mmsys18" / it for it in (logs, name))
        count = len(json.loads(movie.read_text())["segment_sizes_bits"])
        ours = femtostream.evaluate(folder, movie, [*SABRE_FLAGS], rules="sabre", out=False, jobs=1)
        for policy in SABRE_FLAGS:
            theirs = [run_sabre(sabre, movie, it, policy) for it in sorted(folder.iterdir())]
            mbps = fmean(it["total played bitrate"] for it in theirs) / count / 1000
            stalled = fmean(it["total rebuffer"] for it in theirs)
            for metric, peer in (("bitrate_mbps", mbps), ("stall_seconds", stalled)):
                own = fmean(ours.values(policy, metric).values())
                off = f"{own / peer - 1:+.2%}" if peer else ""
                print(f"{logs} {policy} {metric}: {own:.4f}, Sabre {peer:.4f} {off}")


def speed(sabre: Path, movie: Path) -> None:
    """In processor time, taking turns. Reading and writing count, and the report does not."""
    folder = sabre / "example/mmsys18/3Glogs"
    files = sorted(folder.iterdir())
    chunks = len(files) * len(json.loads(movie.read_text())["segment_sizes_bits"])

    def command() -> None:
        for it in files:
            flags = ["-m", str(movie), "-n", str(it), *SABRE_FLAGS["bola"].split()]
            subprocess.run(
                [sys.executable, sabre / "src/sabre.py", *flags], capture_output=True, check=True
            )

    cases: dict[str, Callable[[], object]] = {
        "Sabre, a process for each trace": command,
        "Sabre in one process": lambda: [run_sabre(sabre, movie, it, "bola") for it in files],
        "ours": lambda: femtostream.evaluate(folder, movie, "bola", out=False, jobs=1),
        "ours, by Sabre's rules": lambda: femtostream.evaluate(
            folder, movie, "bola", rules="sabre", out=False, jobs=1
        ),
    }
    times: dict[str, list[float]] = {name: [] for name in cases}
    for name, case in [*cases.items()] * 3:
        start = processor_seconds()
        case()
        times[name].append(processor_seconds() - start)
    for name, seconds in times.items():
        print(f"{name}: {chunks / median(seconds):,.0f} chunks a second")
    with TemporaryDirectory() as work:
        for copies in (1, 10):
            for it in range(copies):
                shutil.copytree(folder, f"{work}/{copies}/{it}")
            call = f"evaluate({f'{work}/{copies}'!r}, {str(movie)!r}, 'bola', out=False, jobs=1)"
            timed = f"t = time.process_time(); {call}; print(time.process_time() - t); {PEAK}"
            script = f"import time; from femtostream import evaluate; {timed}"
            spent, peak = subprocess.check_output([sys.executable, "-c", script]).split()
            print(f"{copies * len(files)} traces: {float(spent):.2f} s, {float(peak):.0f} MB")


def processor_seconds() -> float:
    return sum(os.times()[:4])


def published(traces: Path, video: Path, table: Path) -> None:
    setting = prepare(video, rules="pensieve", ladder=LADDER)
    errors: dict[tuple[str, str], list[float]] = {}
    for row in csv.DictReader(table.read_text().splitlines()):
        session = Session(setting, read_trace(InputFile(traces / row["set"] / row["trace"])))
        for level in row["levels"]:
            session.situation()
            session.download(int(level))
        qoe = fmean(it.reward for it in session.rows[1:])
        errors.setdefault((row["set"], row["scheme"]), []).append(qoe - float(row["qoe"]))
    for key, values in errors.items():
        print(*key, f"replayed: mean off by {fmean(values):.5f}, worst {max(map(abs, values)):.5f}")
    for policy in ("bba", "robust-mpc", "planner", "hindsight"):
        start, means = time.monotonic(), []
        for name in ("norway", "fcc", "oboe"):
            result = femtostream.evaluate(
                traces / name, video, policy, rules="pensieve", ladder=LADDER, out=False, jobs=1
            )
            means.append(f"{name} {fmean(result.values(policy).values()):.3f}")
        print(policy, *means, f"in {time.monotonic() - start:.0f} s on one core")


if __name__ == "__main__":
    benchmarks = {it.__name__: it for it in (agreement, speed, published)}
    if len(sys.argv) < 3 or sys.argv[1] not in benchmarks:
        sys.exit(__doc__)
    benchmarks[sys.argv[1]](*map(Path, sys.argv[2:]))
