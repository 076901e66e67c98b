"""A deployment as a Compose file."""

from typing import Any

from femtostream.deploy import containers as places
from femtostream.deploy.containers import Group, Layout
from femtostream.deploy.gateways import DOCKER_HOST_NAME, Gateway
from femtostream.deploy.media import MediaFolder
from femtostream.deploy.yamlfile import literal
from femtostream.results.files import RECEIVED_FOLDER

# It runs in every container twice a minute, and even a bare Python takes five times as long.
_PROBE = (
    f"exec 3<>/dev/tcp/127.0.0.1/{places.HTTP_PORT} "
    r"&& printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3 "
    "&& read -r _ status _ <&3 && ((status == 200))"
)


def compose_file(layout: Layout) -> dict[str, Any]:
    """Its network is internal, and only gateways publish a port."""
    broker = _confined(places.BROKER_IMAGE, layout.broker_mib, layout.broker_secrets) | {
        "entrypoint": list(places.BROKER_COMMAND),
        "restart": "unless-stopped",
        "healthcheck": _health(*layout.broker_probe),
    }
    services = {"broker": broker}
    for group in layout.groups:
        for shard in range(group.count):
            name = f"{group.name}-{shard}" if group.name in ("user", "helper") else group.name
            services[name] = _service(layout, group, name, group.ids[shard :: group.count])
    secrets = dict.fromkeys(it for service in services.values() for it in service["secrets"])
    return {
        "name": layout.name,
        "services": literal(services),
        "networks": {"default": {"internal": True}}
        | ({"outside": {}} if layout.has_gateways else {}),
        "volumes": {"results": {}},
        "secrets": {name: {"file": f"secrets/{name}"} for name in secrets},
    }


def _service(layout: Layout, group: Group, name: str, ids: list[str]) -> dict[str, Any]:
    secrets = layout.secrets_of(group)
    service: dict[str, Any] = _confined(layout.image, group.memory_mib, secrets) | {
        "command": group.arguments,
        "environment": group.environment | ({"FEMTOSTREAM_ID": ",".join(ids)} if ids else {}),
        "restart": "on-failure" if ids else "no",
        "healthcheck": _health("bash", "-c", _PROBE),
    }
    service["volumes"] += map(_bind, group.media)
    if not ids:
        service["volumes"].append(f"results:{places.RESULTS}")
        service["stop_grace_period"] = "120s"
    elif group.gateway:
        service |= _published(group.gateway)
    elif layout.has_real_bytes and group.role == "helper":
        service["environment"] |= {
            "FEMTOSTREAM_MEDIA_HOST": "0.0.0.0",
            "FEMTOSTREAM_MEDIA_PORT": str(places.MEDIA_PORT),
            "FEMTOSTREAM_MEDIA_URL": f"http://{name}:{places.MEDIA_PORT}",
        }
    elif layout.keeps_bytes(group):
        service["volumes"].append(f"results:{places.RESULTS}")
        service["environment"]["FEMTOSTREAM_SAVE"] = f"{places.RESULTS}/run/{RECEIVED_FOLDER}"
    return service


def _published(gateway: Gateway) -> dict[str, Any]:
    """Docker publishes no port of a container that is only on internal networks."""
    keys = {
        "networks": ["default", "outside"],
        "ports": [f"127.0.0.1:{gateway.port}:{places.MEDIA_PORT}"],
    }
    if gateway.origin_host == DOCKER_HOST_NAME:  # which only Docker Desktop knows by itself
        keys["extra_hosts"] = [f"{DOCKER_HOST_NAME}:host-gateway"]
    return keys


def _bind(folder: MediaFolder) -> dict[str, Any]:
    """The long form takes a path with a colon, and does not make up a folder that has gone."""
    return {
        "type": "bind",
        "source": str(folder.source),
        "target": folder.target,
        "read_only": True,
        "bind": {"create_host_path": False},
    }


def _confined(image: str, memory_mib: int, secrets: list[str]) -> dict[str, Any]:
    return {
        "image": image,
        "user": f"{places.USER_ID}:{places.USER_ID}",
        "read_only": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "cpus": 1,
        "mem_limit": f"{memory_mib}m",
        "tmpfs": [f"{places.SCRATCH}:mode=1777"],
        "volumes": [f"./config:{places.CONFIG}:ro"],
        "secrets": secrets,
    }


def _health(*command: str) -> dict[str, Any]:
    return {"test": ["CMD", *command], "interval": "30s", "timeout": "10s"}
