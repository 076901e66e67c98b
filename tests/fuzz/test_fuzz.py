"""Damaged input gives a value or an `InputError`, and gives it soon.

For a longer search: FUZZ_TIMES=50 FUZZ_SEED=2 pytest tests/fuzz
"""

import os
import random
import traceback
from pathlib import Path

import pytest

from femtostream.errors import InputError
from fuzz import parsers, seeds
from fuzz.limits import Hang, limits
from fuzz.mutations import damaged

TIMES = float(os.environ.get("FUZZ_TIMES", "1"))
SEED = os.environ.get("FUZZ_SEED", "1")

CASES = [
    (parsers.trace, seeds.TRACES, 250),
    (parsers.movement, seeds.PATHS, 150),
    (parsers.video, seeds.VIDEOS, 200),
    (parsers.manifest, seeds.MANIFESTS + seeds.LIVE_MANIFESTS, 100),
    (parsers.cmcd, seeds.CMCD, 100),
    (parsers.scenario, seeds.SCENARIOS, 120),
    (parsers.settings, seeds.SETTINGS, 80),
]


def as_bytes(files):
    return {name: it.encode() if isinstance(it, str) else it for name, it in files.items()}


def write(files, folder=Path()):
    for name, content in files.items():
        if not name.endswith("/"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def attempt(parser, files):
    write(files)
    try:
        with limits():
            parser(Path(next(iter(files))), files)
    finally:
        for name in (it for it in files if not it.endswith("/")):
            Path(name).unlink()


def fault_of(parser, files):
    """Its kind and place, and its text; or None."""
    try:
        attempt(parser, files)
    except InputError:
        return None
    except (Exception, Hang) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [it for it in frames if Path(it.filename).parent.name != "fuzz"]
        own = [it for it in own if "/site-packages/" not in it.filename] or frames
        last = next((it for it in reversed(own) if "femtostream" in it.filename), own[-1])
        return f"{type(error).__name__} at {last.filename}:{last.lineno}", f"{error!a:.200}"
    return None


@pytest.mark.timeout(240 * max(TIMES, 1))
@pytest.mark.parametrize(("parser", "valid", "count"), CASES, ids=[it[0].__name__ for it in CASES])
def test_damaged_input_is_read_or_refused(parser, valid, count, tmp_path):
    chance, valid = random.Random(f"{parser.__name__} {SEED}"), [*map(as_bytes, valid)]
    contents = [it for files in valid for it in files.values() if it]
    write(as_bytes(seeds.UNDAMAGED))
    for files in valid:
        attempt(parser, files)
    faults = {}
    for number in range(round(count * TIMES)):
        files = dict(chance.choice(valid))
        name = chance.choice([it for it in files if not it.endswith("/")])
        files[name] = damaged(chance, files[name], contents)
        if (fault := fault_of(parser, files)) and fault[0] not in faults:
            write(files, tmp_path / f"input-{number}")
            faults[fault[0]] = f"{fault[1]}\n  {tmp_path / f'input-{number}' / name}"
    if faults:
        pytest.fail("\n".join(f"{kind}: {it}" for kind, it in faults.items()), pytrace=False)
