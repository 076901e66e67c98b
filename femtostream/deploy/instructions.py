"""What to tell the user of a deployment: its commands, its gateways' addresses, and cautions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil
from shlex import quote

from femtostream.deploy.containers import MEDIA_PORT, RESULTS, TOKEN, Layout
from femtostream.deploy.gateways import DOCKER_HOST_NAME, Gateway
from femtostream.deploy.media import MEDIA
from femtostream.results.files import RECEIVED_FOLDER

BRIDGE_CONTAINERS = 1000
"""Docker documents a bridge network as unstable from this many on."""
NODE_PODS = 110
"""The most that Kubernetes is designed to run on a node, and the kubelet's default limit."""

_END_THE_RUN = "sh -c 'kill -USR1 1'  # ends the run, which has no last slot"


@dataclass(frozen=True)
class Instructions:
    commands: list[str]
    """They start it, fetch its results and remove it."""
    gateways: list[str]
    """For each, a comment and the commands that give its address."""
    cautions: list[str]
    removals: list[str] = field(default_factory=list)
    """Commands that remove the deployment that this one replaces."""


def for_compose(layout: Layout) -> Instructions:
    commands = [
        "docker compose up --detach",
        *[f"docker compose exec emulator {_END_THE_RUN}"] * layout.is_endless,
        "docker compose logs --follow emulator",
        f"docker compose cp emulator:{RESULTS}/run results",
        "docker compose down --volumes",
    ]
    gateways = [
        line for it in layout.groups if it.gateway for line in _address(it.gateway, it.name)
    ]
    return Instructions(commands, gateways, list(_compose_cautions(layout)))


def for_kubernetes(layout: Layout, is_shared: bool) -> Instructions:
    """`is_shared` says whether pods on any node can mount the media."""
    name, emulator = layout.name, f"job/{layout.name}-emulator"
    store = f"deployment/{name}-media"
    commands = []
    if layout.media:
        commands += ["kubectl apply --server-side -f media.yaml", f"kubectl rollout status {store}"]
    commands += [
        f"tar -C {quote(str(it.source))} -cf - . "
        f"| kubectl exec -i {store} -- tar -C {it.target} -xf -"
        for it in layout.media
    ]
    received = f"kubectl exec {store} -- tar -C {MEDIA} -cf - {RECEIVED_FOLDER} | tar -C run -xf -"
    commands += [
        "kubectl apply --server-side -f secrets -f femtostream.yaml",
        *[f"kubectl exec {emulator} -- {_END_THE_RUN}"] * layout.is_endless,
        f"kubectl logs --follow {emulator}",
        f"kubectl exec {emulator} -- tar -C {RESULTS} -c run | tar -x",
        *[received] * layout.has_real_bytes,
        "kubectl delete -f secrets -f femtostream.yaml" + " -f media.yaml" * bool(layout.media),
    ]
    gateways = []
    for group in layout.groups:
        if it := group.gateway:
            service = f"service/{name}-{group.name}"
            comment, *addresses = _address(it, service)
            forward = f"kubectl port-forward {service} {it.port}:{MEDIA_PORT} &"
            gateways += [comment, forward, *addresses]
    return Instructions(commands, gateways, list(_kubernetes_cautions(layout, is_shared)))


def removal(system: str, name: str) -> str:
    """It needs no manifest. A running container keeps its old files, and a Job cannot change."""
    if system == "compose":
        return f"docker compose --project-name {name} down --volumes --remove-orphans"
    kinds = "job,deployment,service,configmap,secret,pvc"
    labels = f"app.kubernetes.io/instance={name},app.kubernetes.io/component"
    return f"kubectl delete {kinds} --selector {labels}"


def _address(gateway: Gateway, container: str) -> list[str]:
    """The token stays in its file, and so out of a terminal's or a CI job's log."""
    served = gateway.origin or (gateway.folder and str(gateway.folder.source))
    return [
        f"# {gateway.user} ({container}) serves {served or 'a test video'}",
        *(f'echo "{gateway.url}/$(cat secrets/{TOKEN}){it}"' for it in gateway.paths()),
    ]


def _compose_cautions(layout: Layout) -> Iterator[str]:
    if (containers := 1 + sum(it.count for it in layout.groups)) >= BRIDGE_CONTAINERS:
        yield (
            f"{containers:,} containers share one network, and Docker documents a bridge as "
            f"unstable from {BRIDGE_CONTAINERS:,} on; use --shards"
        )
    for folder in layout.media:
        if private := folder.private_path():
            yield (
                f"the containers run as another user, who may not read {private}; "
                f"run: chmod -R o+rX {quote(str(folder.source))}"
            )
    if any(it.gateway and it.gateway.origin_host == DOCKER_HOST_NAME for it in layout.groups):
        yield (
            f"on Linux, {DOCKER_HOST_NAME} is the address of Docker's bridge, so an origin that "
            "listens only on 127.0.0.1 cannot be reached by that name"
        )


def _kubernetes_cautions(layout: Layout, is_shared: bool) -> Iterator[str]:
    pods = 1 + bool(layout.media) + sum(it.count for it in layout.groups)
    with_media = 1 + sum(it.count for it in layout.groups if it.media or layout.keeps_bytes(it))
    limit = (
        f"a Kubernetes node runs at most {NODE_PODS} pods by default, the cluster's own included"
    )
    if with_media > NODE_PODS and not is_shared:
        yield (
            f"{with_media:,} pods must run on the one machine that mounts the media volume, and "
            f"{limit}; use --shards or --storage-class"
        )
    elif pods > NODE_PODS:
        yield (
            f"the run waits for all its {pods:,} pods, and {limit}; "
            f"use --shards, or a cluster of {ceil(pods / NODE_PODS)} nodes or more"
        )
