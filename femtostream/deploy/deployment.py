"""Write a deployment's folder, with its secrets in a part that git ignores."""

import re
from dataclasses import replace
from pathlib import Path

from femtostream.deploy import instructions, kubernetes, mosquitto
from femtostream.deploy.compose import compose_file
from femtostream.deploy.containers import PASSWORDS, TOKEN, Layout, lay_out
from femtostream.deploy.credentials import secret_files
from femtostream.deploy.folder import RECORD_FILE, Folder
from femtostream.deploy.yamlfile import HEADER, as_yaml
from femtostream.engines.lifecycle import Run
from femtostream.errors import InputError
from femtostream.formats.traces.periods import is_aside
from femtostream.results.folder import write_files
from femtostream.scenario.bundle import COPIES
from femtostream.scenario.loader import SCENARIO_FILE

MAX_CONTAINERS = 2000
MAX_ID_BYTES = 100_000  # Linux takes 128 KiB in one environment variable
_OBJECT_NAME = r"[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?"
_MANIFESTS = {"compose": "compose.yaml", "kubernetes": "femtostream.yaml"}
_TRACES = "config/inputs/traces"

# What a version that kept no record may have written, outside `secrets` and in it.
_UNRECORDED = {
    "compose": [f"config/{it}" for it in (SCENARIO_FILE, "mosquitto.conf", "acl", *COPIES)],
    "kubernetes": ["media.yaml"],
}
_UNRECORDED_SECRETS = {
    "compose": [*mosquitto.ACCOUNTS, PASSWORDS, TOKEN],
    "kubernetes": ["secret.yaml", f"{TOKEN}.yaml", TOKEN],
}


def write_deployment(
    system: str,
    run: Run,
    out: Path,
    name: str,
    image: str,
    shards: int | None,
    storage_class: str | None,
    overwrite: bool,
    tls: bool = False,
) -> instructions.Instructions:
    """What an earlier one left there is replaced or removed, but secrets that serve are kept."""
    _check_options(system, name, image, storage_class)
    broker_host = "broker" if system == "compose" else f"{name}-broker"
    layout = lay_out(run, name, image, shards, broker_host, tls)
    _check_size(system, layout)
    if system == "compose":
        files = {_MANIFESTS[system]: as_yaml([compose_file(layout)])}
        files |= {f"config/{path}": text for path, text in layout.files.items()}
        told = instructions.for_compose(layout)
    else:
        files = {_MANIFESTS[system]: as_yaml(kubernetes.manifests(layout, storage_class))}
        if layout.media:
            files["media.yaml"] = as_yaml(kubernetes.media_store(layout, storage_class))
        told = instructions.for_kubernetes(layout, is_shared=bool(storage_class))

    earlier, public, private = _open(out)
    secrets, cautions = secret_files(system, layout, private)
    is_changed = bool(public.differing(files) or public.stale(files) or private.differing(secrets))
    if not overwrite:
        _check_unchanged(public, files, private, secrets)
    _check_traces(public, files)
    for folder, wanted in ((public, files), (private, secrets)):
        cautions += [
            f"{folder.root / it} is no longer a part of the deployment; it was edited, so it stays"
            for it in folder.stale(wanted)
            if not folder.is_own(it)
        ]

    _ignore_secrets(public)
    private.make_private()
    private.write(secrets, adopt=False)
    private.make_readable(secrets)  # where they are mounted
    public.write(files, adopt=True)
    public.make_readable(it for it in files if it.startswith("config/"))
    removals = [instructions.removal(*it) for it in earlier.items() if is_changed]
    return replace(told, removals=removals, cautions=told.cautions + cautions)


def _check_options(system: str, name: str, image: str, storage_class: str | None) -> None:
    if not re.fullmatch(r"[a-z]([a-z0-9-]{0,38}[a-z0-9])?", name):
        raise InputError(
            f"--name: {name!r} must be 1 to 40 lower-case letters, digits or '-', start with a "
            "letter and not end with '-'"
        )
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._/:@-]*", image):
        raise InputError(f"--image: {image!r} is not the name of an image")
    if storage_class is not None and system == "compose":
        raise InputError("--storage-class: only for kubernetes; compose mounts the folders")
    if storage_class is not None and not re.fullmatch(_OBJECT_NAME, storage_class):
        raise InputError(f"--storage-class: {storage_class!r} is not the name of a StorageClass")


def _check_size(system: str, layout: Layout) -> None:
    if sum(group.count for group in layout.groups) > MAX_CONTAINERS:
        raise InputError(
            f"the deployment needs more than the limit of {MAX_CONTAINERS:,} containers; put "
            "several nodes in each with --shards, or use fewer gateways"
        )
    for group in layout.groups:
        share = group.count if system == "compose" else 1
        if len(",".join(group.ids)) / share > MAX_ID_BYTES:
            raise InputError(
                f"the {group.role}s' ids do not fit in the {MAX_ID_BYTES:,} bytes of one "
                "environment variable; use shorter ids or fewer nodes"
            )


def _open(out: Path) -> tuple[dict[str, str], Folder, Folder]:
    """The name of the deployment that is there, by system; the folder; and that of its secrets."""
    folder, earlier = Folder(out), {}
    named = r"(?:^name|app\.kubernetes\.io/instance): '?([a-z0-9-]+)"
    for system, manifest in _MANIFESTS.items():
        text = folder.read(manifest) or ""
        if text.startswith(HEADER) and (found := re.search(named, text, re.MULTILINE)):
            earlier[system] = found[1]
    systems = list(earlier) if folder.read(RECORD_FILE) is None else []
    public = [it for system in systems for it in (_MANIFESTS[system], *_UNRECORDED[system])]
    private = [it for system in systems for it in _UNRECORDED_SECRETS[system]]
    return earlier, Folder(out, public), Folder(out / "secrets", private)


def _check_unchanged(
    public: Folder, files: dict[str, str], private: Folder, secrets: dict[str, str]
) -> None:
    """A secret that `deploy` made may be renewed without `--force`."""
    differing = [public.root / it for it in public.differing(files)]
    differing += [private.root / it for it in private.differing(secrets) if not private.is_own(it)]
    remedy = "choose another --out or pass --force"
    if differing:
        raise InputError(f"{differing[0]}: exists and differs; {remedy}")
    if stale := next(filter(public.is_own, public.stale(files)), None):
        raise InputError(f"{public.root / stale}: belongs to an earlier deployment; {remedy}")


def _check_traces(public: Folder, files: dict[str, str]) -> None:
    """The run takes every file of that folder, so one that may not be removed must not be there."""
    folder = public.root / _TRACES
    if folder.is_dir() and any(it.startswith(f"{_TRACES}/") for it in files):
        for file in sorted(folder.iterdir()):
            path = f"{_TRACES}/{file.name}"
            is_trace = file.is_file() and not is_aside(file.name)
            if is_trace and path not in files and not public.is_own(path):
                raise InputError(
                    f"{file}: the run would read this file as one of its traces, but it is not "
                    "part of the scenario, and was added or edited since deploy wrote the folder; "
                    "move it away"
                )


def _ignore_secrets(public: Folder) -> None:
    """The user's own lines stay."""
    lines = (public.read(".gitignore") or "").splitlines()
    if "secrets/" not in lines:
        own = (public.root / ".gitignore").read_bytes().rstrip(b"\n") + b"\n" if lines else b""
        write_files(public.root, {".gitignore": own + b"secrets/\n"})
