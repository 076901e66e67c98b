"""What `femtostream init` can write: scenarios, the examples, and made-up traces."""

from collections.abc import Iterator
from math import exp, log
from pathlib import Path
from random import Random
from typing import NamedTuple

from femtostream.errors import InputError, suggestion
from femtostream.scenario.loader import BUILT_IN, DATA

_RUN = "Run it with: femtostream run {}"
_TEST = "Run it with: python -m pytest {}"
_TRY = "Try it with: femtostream run experiment-2"
_EXAMPLES = {
    "client": ("my_client.py", "Try it with: femtostream evaluate TRACES --policy {}:Buffered"),
    "policy": ("my_policy.py", _TRY + " --policy {}:Deadline"),
    "scheduler": ("my_scheduler.py", _TRY + " --set scheduler.name={}:ShortestFirst"),
    "train": ("train_policy.py", "Run it with: python {} TRAINING_TRACES TEST_TRACES"),
    "node": ("plain_user.py", "`femtostream init --like node-test` writes a test for it."),
    "node-test": ("test_my_node.py", "It needs plain_user.py beside it (--like node). " + _TEST),
    "player-test": ("test_my_player.py", _TEST),
}
_TRACE_SETS = {"train": 40, "test": 20}
_TRACE_SECONDS = 300


class Starter(NamedTuple):
    name: str
    """The default name of what is written."""
    source: Path | None
    """None for the traces."""
    advice: str

    @property
    def is_folder(self) -> bool:
        return self.source is None

    def files(self, path: Path) -> dict[Path, bytes]:
        if self.source:
            return {path: self.source.read_bytes()}
        return {
            path / part / f"made-up-{number:02}.csv": "".join(_trace(f"{part} {number}")).encode()
            for part, count in _TRACE_SETS.items()
            for number in range(count)
        }


def starter_named(name: str | None) -> Starter:
    if name is None or name in BUILT_IN:
        return Starter("scenario.toml", DATA / f"{name or 'template'}.toml", _RUN)
    if name == "traces":
        advice = "Its traces are made up. Try them with: femtostream evaluate {}/test"
        return Starter("traces", None, advice)
    if name not in _EXAMPLES:
        known = [*BUILT_IN, "traces", *_EXAMPLES]
        raise InputError(f"--like: unknown name {name!r}; {suggestion(name, known)}")
    file, advice = _EXAMPLES[name]
    # A wheel has the examples among its data, and a clone has them beside the package.
    folder = DATA / "examples" if (DATA / "examples").is_dir() else DATA.parents[1] / "examples"
    return Starter(file, folder / file, advice)


def _trace(seed: str) -> Iterator[str]:
    """A rate that wanders around its own mean, and now and then fades for a few seconds."""
    random = Random(seed)
    usual = log_mbps = random.uniform(log(0.8), log(4))
    roughness, faded_until = random.uniform(0.05, 0.25), 0
    yield "seconds,mbps\n"
    for second in range(_TRACE_SECONDS):
        log_mbps += 0.05 * (usual - log_mbps) + random.gauss(0, roughness)
        if random.random() < 0.01:
            faded_until = second + random.randint(3, 12)
        yield f"{second},{exp(log_mbps) * (0.15 if second < faded_until else 1):.2f}\n"
