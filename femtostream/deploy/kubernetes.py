"""A deployment as Kubernetes objects: a Deployment for the broker, and Jobs for the rest."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from femtostream.deploy import containers as places
from femtostream.deploy.containers import Group, Layout
from femtostream.deploy.media import MEDIA
from femtostream.deploy.yamlfile import literal
from femtostream.errors import InputError
from femtostream.results.files import RECEIVED_FOLDER

MAX_CONFIG_BYTES = 1_000_000
RECEIVED_GIB = 10
"""The claim's room for what users with real bytes keep."""

Manifest = dict[str, Any]

_INDEX = "metadata.annotations['batch.kubernetes.io/job-completion-index']"


def manifests(layout: Layout, storage_class: str | None) -> list[Manifest]:
    if sum(len(text.encode()) for text in layout.files.values()) > MAX_CONFIG_BYTES:
        raise InputError(
            "the scenario and its files are larger than the 1 MB that a ConfigMap holds; use "
            "`femtostream deploy compose`"
        )
    config = _named("v1", "ConfigMap", layout.name, "config")
    config["data"] = {_key(path): text for path, text in layout.files.items()}
    probe = {"exec": {"command": layout.broker_probe}, "timeoutSeconds": 5}
    container = {
        "image": places.BROKER_IMAGE,
        "command": list(places.BROKER_COMMAND),
        "readinessProbe": probe,
        "livenessProbe": probe | {"periodSeconds": 30},
    }
    pod = _pod(layout, "broker", container, layout.broker_mib, "Always")
    _add_settings(pod, layout, layout.broker_secrets)
    return [
        config,
        _service(layout, "broker", layout.broker_port),
        _single(layout, "broker", pod),
        *(_job(layout, group, storage_class) for group in layout.groups),
        *(_service(layout, it.name, places.MEDIA_PORT) for it in layout.groups if it.gateway),
    ]


def media_store(layout: Layout, storage_class: str | None) -> list[Manifest]:
    """A claim for the media, and an idle pod through which files are copied in and out."""
    size_gib = ceil(1.2 * sum(it.size_bytes() for it in layout.media) / 2**30)
    size_gib += RECEIVED_GIB * layout.has_real_bytes
    claim = _named("v1", "PersistentVolumeClaim", layout.name, "media")
    claim["spec"] = {
        "accessModes": ["ReadWriteMany" if storage_class else "ReadWriteOnce"],
        "resources": {"requests": {"storage": f"{size_gib}Gi"}},
    } | ({"storageClassName": storage_class} if storage_class else {})
    # Made here, since the kubelet would make them as root.
    folders = [*(it.target for it in layout.media), f"{MEDIA}/{RECEIVED_FOLDER}"]
    container = {
        "image": layout.image,
        "imagePullPolicy": "IfNotPresent",
        "command": ["sh", "-c", f"mkdir -p {' '.join(folders)} && exec sleep infinity"],
        "readinessProbe": {"exec": {"command": ["test", "-d", folders[-1]]}},
    }
    pod = _pod(layout, "media", container, 256, "Always")
    pod["spec"]["terminationGracePeriodSeconds"] = 1
    _mount(pod, "media", _claim(layout), {"mountPath": MEDIA})
    return [claim, _single(layout, "media", pod)]


def secret(name: str, part: str, values: Mapping[str, str]) -> Manifest:
    return _named("v1", "Secret", name, part) | {"stringData": dict(values)}


def secret_part(key: str) -> str:
    """Which of the Secrets holds it."""
    return "tls" if key in places.TLS_FILES else key if key == places.TOKEN else "secrets"


def _service(layout: Layout, part: str, port: int) -> Manifest:
    spec = {"selector": _labels(layout.name, part), "ports": [{"port": port}]}
    return _named("v1", "Service", layout.name, part) | {"spec": spec}


def _single(layout: Layout, part: str, pod: Manifest) -> Manifest:
    spec = {
        "replicas": 1,
        "strategy": {"type": "Recreate"},  # two brokers would split the run
        "selector": {"matchLabels": _labels(layout.name, part)},
        "template": pod,
    }
    return _named("apps/v1", "Deployment", layout.name, part) | {"spec": spec}


def _job(layout: Layout, group: Group, storage_class: str | None) -> Manifest:
    environment: list[Manifest] = [
        {"name": name, "value": literal(it)} for name, it in group.environment.items()
    ]
    container = {
        "image": layout.image,
        "imagePullPolicy": "IfNotPresent",
        "args": literal(group.arguments),
        "env": environment,
        "ports": [{"name": "http", "containerPort": places.HTTP_PORT}],
        "startupProbe": _probe("/healthz", 30),
        "livenessProbe": _probe("/healthz", 6),
        "readinessProbe": _probe("/readyz", 3),
    }
    restart = "OnFailure" if group.ids else "Never"
    pod = _pod(layout, group.name, container, group.memory_mib, restart)
    _add_settings(pod, layout, layout.secrets_of(group))
    _add_media(pod, layout, group, is_shared=bool(storage_class))
    spec: Manifest = {"backoffLimit": 6 * len(group.ids)}
    if group.ids:
        spec |= {
            "completionMode": "Indexed",
            "completions": group.count,
            "parallelism": group.count,
        }
        environment += [
            {"name": "FEMTOSTREAM_ID", "value": ",".join(group.ids)},
            {"name": "FEMTOSTREAM_SHARDS", "value": str(group.count)},
            _from_pod("FEMTOSTREAM_SHARD", _INDEX),
            # A Job does not replace an evicted pod that exits with 0.
            {"name": "FEMTOSTREAM_FAIL_ON_SIGNAL", "value": "true"},
        ]
    else:
        pod["spec"]["terminationGracePeriodSeconds"] = 120
        _mount(pod, "results", {"emptyDir": {}}, {"mountPath": places.RESULTS})
    return _named("batch/v1", "Job", layout.name, group.name) | {"spec": spec | {"template": pod}}


def _add_settings(pod: Manifest, layout: Layout, secrets: list[str]) -> None:
    files = [{"key": _key(path), "path": path} for path in layout.files]
    config = {"configMap": {"name": f"{layout.name}-config", "items": files}}
    items: dict[str, list[Manifest]] = {}
    for key in secrets:
        items.setdefault(f"{layout.name}-{secret_part(key)}", []).append({"key": key, "path": key})
    sources = [{"secret": {"name": name, "items": it}} for name, it in items.items()]
    private = {"projected": {"sources": sources}}
    _mount(pod, "config", config, {"mountPath": places.CONFIG, "readOnly": True})
    _mount(pod, "secrets", private, {"mountPath": places.SECRETS, "readOnly": True})
    _mount(pod, "scratch", {"emptyDir": {}}, {"mountPath": places.SCRATCH})


def _add_media(pod: Manifest, layout: Layout, group: Group, is_shared: bool) -> None:
    mounts = [{"mountPath": it.target, "subPath": it.name, "readOnly": True} for it in group.media]
    environment = pod["spec"]["containers"][0]["env"]
    if layout.has_real_bytes and group.name == "helper":  # its beacons tell users this address
        environment.append(_from_pod("FEMTOSTREAM_MEDIA_HOST", "status.podIP"))
        environment.append({"name": "FEMTOSTREAM_MEDIA_PORT", "value": str(places.MEDIA_PORT)})
    if layout.keeps_bytes(group):
        mounts.append({"mountPath": f"{MEDIA}/{RECEIVED_FOLDER}", "subPath": RECEIVED_FOLDER})
        environment.append({"name": "FEMTOSTREAM_SAVE", "value": mounts[-1]["mountPath"]})
    if mounts:
        _mount(pod, "media", _claim(layout), *mounts)
    if mounts and not is_shared:  # a ReadWriteOnce volume serves the pods of one node
        beside = {
            "labelSelector": {"matchLabels": _labels(layout.name, "media")},
            "topologyKey": "kubernetes.io/hostname",
        }
        rule = {"requiredDuringSchedulingIgnoredDuringExecution": [beside]}
        pod["spec"]["affinity"] = {"podAffinity": rule}


def _mount(pod: Manifest, name: str, volume: Manifest, *mounts: Mapping[str, object]) -> None:
    pod["spec"]["volumes"].append({"name": name, **volume})
    pod["spec"]["containers"][0]["volumeMounts"] += [{"name": name, **it} for it in mounts]


def _claim(layout: Layout) -> Manifest:
    return {"persistentVolumeClaim": {"claimName": f"{layout.name}-media"}}


def _from_pod(variable: str, field: str) -> Manifest:
    return {"name": variable, "valueFrom": {"fieldRef": {"fieldPath": field}}}


def _pod(layout: Layout, part: str, container: Manifest, memory_mib: int, restart: str) -> Manifest:
    confined = {
        "resources": {
            "requests": {"cpu": "50m", "memory": f"{memory_mib // 4}Mi"},
            "limits": {"cpu": "1", "memory": f"{memory_mib}Mi"},
        },
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [],
    }
    return {
        "metadata": {"labels": _labels(layout.name, part)},
        "spec": {
            "restartPolicy": restart,
            "automountServiceAccountToken": False,
            "enableServiceLinks": False,
            "securityContext": {
                "runAsNonRoot": True,
                "runAsUser": places.USER_ID,
                "fsGroup": places.USER_ID,
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "containers": [{"name": part, **container, **confined}],
            "volumes": [],
        },
    }


def _probe(path: str, failures: int) -> Manifest:
    return {
        "httpGet": {"path": path, "port": "http"},
        "timeoutSeconds": 5,
        "failureThreshold": failures,
    }


def _named(version: str, kind: str, name: str, part: str) -> Manifest:
    metadata = {"name": f"{name}-{part}", "labels": _labels(name, part)}
    return {"apiVersion": version, "kind": kind, "metadata": metadata}


def _labels(name: str, part: str) -> dict[str, str]:
    return {"app.kubernetes.io/instance": name, "app.kubernetes.io/component": part}


def _key(path: str) -> str:
    return path.replace("/", "_")
