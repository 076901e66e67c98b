"""Each parser, called as the product calls it. Only an `InputError` may come out of these."""

import re
from contextlib import suppress
from pathlib import Path

import msgspec

from femtostream.broker.protocol.messages import Cmcd, Segment
from femtostream.formats.inspection import Statement, describe
from femtostream.gateway.cmcd import read_cmcd, split_cmcd
from femtostream.gateway.manifests.index import ManifestIndex
from femtostream.gateway.manifests.rewriting import localise, with_prefix, with_steering
from femtostream.scenario.builder.world import build_world
from femtostream.scenario.bundle import bundle
from femtostream.scenario.inputs import read_inputs
from femtostream.scenario.loader import file_path, load_scenario, named_files
from femtostream.scenario.overrides import parse_overrides

_FIGURES = {"duration", "mean rate", "mean latency", "in one second", "chunks", "extent"}


def trace(path, files):
    _inspect(path, None)


def movement(path, files):
    _inspect(path, "path")


def video(path, files):
    _inspect(path, "video")


def _inspect(path, kind):
    for label, text in describe(path, Statement(kind)):
        if label in _FIGURES or label.startswith("level"):
            assert not re.search(r"\b(nan|inf)\b", text), f"{label} is not finite"


def manifest(path, files):
    index = ManifestIndex(lambda target: files.get(target[1:]), lambda target: 100)
    for name, content in [*files.items()] * 2:  # a live manifest is fetched again
        if name.endswith(".csv"):
            index.learn_qualities(f"/{name}", content)
        elif name.endswith(".mp4"):
            index.learn_index(f"/{name}", (0, 55), content)
        else:
            local, _ = localise(content, "http://origin.test")
            index.learn(f"/{name}", local)
    with_prefix(files[path.name], "/token")
    with_steering(files[path.name], f"/{path.name}", "http://gateway.test", ["a", "b"], "b")
    for target in ("/1.m4s", "/2.m4s", "/3.m4s", "/init.mp4", "/v.mp4"):
        for span in (None, (0, 49), (56, 75)):
            index.wants_index(target, span)
            index.profile(target, span)
            if (found := index.explain(target, span)) and found.segment:
                _send(found.segment, Segment)


def cmcd(path, files):
    text = files[path.name].decode("utf-8", "surrogateescape")
    for argument, headers in ((split_cmcd(text)[1], {}), (None, {"CMCD-Request": text})):
        found = None
        with suppress(ValueError):  # which the gateway notes as malformed
            found = read_cmcd(argument, headers)
        _send(found, Cmcd | None)


def _send(value, kind):
    msgspec.msgpack.decode(msgspec.msgpack.encode(value), type=kind)


def scenario(path, files):
    _build(load_scenario(path))


def settings(path, files):
    arguments = files[path.name].replace(b"\0", b"").decode("utf-8", "surrogateescape")
    _build(load_scenario("radio.toml", parse_overrides(arguments.split("\n"))))


def _build(loaded):
    places = [file_path(it) for it in named_files(loaded).values() if it != "four-clips"]
    if all(it.is_relative_to(Path.cwd()) and ".." not in it.parts for it in places):
        inputs = read_inputs(loaded)
        build_world(inputs)
        bundle(inputs)
