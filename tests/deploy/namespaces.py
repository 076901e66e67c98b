"""Run a generated deployment's containers, each in network and mount namespaces of its own.

Usage, inside `unshare --net` (and `--user --map-root-user` unless root):
    namespaces.py compose|kubernetes FOLDER RESULTS [IMAGE_ROOT]

Commands, environment, user id and mounted files are the manifest's. The programs are this
machine's, or with IMAGE_ROOT that image's; Mosquitto is always this machine's. Once the run is
under way, one container is cut off for a while.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import yaml

PARTITION_SECONDS = 2
HOST = "10.99.0.254"
"""This program's own address on the containers' network."""


class Container(NamedTuple):
    name: str
    command: list
    environment: dict
    user: int
    files: dict
    scratch: list
    folders: list
    """Each as its source, its target and its mode. The results' source is None."""
    hosts: list
    """The names by which it knows `HOST`."""


def compose_containers(folder):
    project = yaml.safe_load((folder / "compose.yaml").read_text())
    for name, service in project["services"].items():
        source, target, _ = service["volumes"][0].split(":")
        config = [it for it in (folder / source).rglob("*") if it.is_file()]
        files = {f"{target}/{it.relative_to(folder / source)}": it.read_text() for it in config}
        for secret in service["secrets"]:
            files[f"/run/secrets/{secret}"] = (
                folder / project["secrets"][secret]["file"]
            ).read_text()
        command = service.get("entrypoint") or ["femtostream", *service["command"]]
        user, scratch = (
            int(service["user"].split(":")[0]),
            [it.split(":")[0] for it in service["tmpfs"]],
        )
        folders = [
            (None, it.split(":")[1], "rw")
            if isinstance(it, str)
            else (unescaped(it["source"]), it["target"], "ro" if it["read_only"] else "rw")
            for it in service["volumes"][1:]
        ]
        environment = {key: unescaped(it) for key, it in service.get("environment", {}).items()}
        hosts = [it.removesuffix(":host-gateway") for it in service.get("extra_hosts", [])]
        yield Container(name, command, environment, user, files, scratch, folders, hosts)


def kubernetes_containers(folder):
    """The folder `claim` stands in for the media's volume, and `HOST` for a Service `origin`."""
    files = [folder / "femtostream.yaml", *folder.glob("secrets/*.yaml")]
    objects = [it for file in files for it in yaml.safe_load_all(file.read_text())]
    data = {it["metadata"]["name"]: it.get("data") or it.get("stringData") for it in objects}
    for workload in (it for it in objects if it["kind"] in ("Job", "Deployment")):
        pod = workload["spec"]["template"]["spec"]
        (container,), volumes = pod["containers"], {it["name"]: it for it in pod["volumes"]}
        files, scratch, folders = {}, [], []
        for mount in container["volumeMounts"]:
            volume, target = volumes[mount["name"]], mount["mountPath"]
            parts = volume["projected"]["sources"] if "projected" in volume else [volume]
            for source in filter(None, (it.get("configMap") or it.get("secret") for it in parts)):
                values = data[source.get("name") or source["secretName"]]
                items = source.get("items") or [{"key": it, "path": it} for it in values]
                files |= {f"{target}/{it['path']}": values[it["key"]] for it in items}
            if "persistentVolumeClaim" in volume:
                source = folder.absolute() / "claim" / mount["subPath"]
                folders.append((str(source), target, "ro" if mount.get("readOnly") else "rw"))
            elif mount["name"] == "results":
                folders.append((None, target, "rw"))
            elif "emptyDir" in volume:
                scratch.append(target)
        command = container.get("command") or ["femtostream", *container["args"]]
        user = pod["securityContext"]["runAsUser"]
        for index in range(workload["spec"].get("completions", 1)):
            environment = {it["name"]: variable(it, index) for it in container.get("env", [])}
            name = workload["metadata"]["name"] + (f"-{index}" if index else "")
            yield Container(name, command, environment, user, files, scratch, folders, ["origin"])


def variable(entry, index):
    """None stands for the pod's address."""
    if "value" in entry:
        return unescaped(entry["value"])
    return None if entry["valueFrom"]["fieldRef"]["fieldPath"] == "status.podIP" else str(index)


def unescaped(text):
    assert "$" not in text.replace("$$", ""), f"{text} would be taken for a variable"
    return text.replace("$$", "$")


def call(command):
    subprocess.run(command, shell=True, check=True)


def start(container, number, hosts, results, stage, image):
    """Its files go into `stage`, whose `run` and `srv` then stand in for the real ones."""
    for path, text in container.files.items():
        Path(f"{stage}{path}").parent.mkdir(parents=True, exist_ok=True)
        Path(f"{stage}{path}").write_text(text)
    for path in (*container.scratch, *(target for _, target, _ in container.folders)):
        Path(f"{stage}{path}").mkdir(parents=True, exist_ok=True)
    (stage / "hosts").write_text(hosts + "".join(f"{HOST} {it}\n" for it in container.hosts))
    root = image if container.command[0] == "femtostream" else ""
    programs = "/opt/femtostream/bin" if root else Path(sys.executable).parent
    script = [
        "read go",
        f"ip address add 10.99.0.{number}/24 dev eth0; ip link set eth0 up; ip link set lo up",
        *[f"mount --bind -o ro {root} {root}; mount --rbind /dev {root}/dev"] * bool(root),
        f"mount --bind {stage}/hosts {root}/etc/hosts",
        *(
            shlex.join(["mount", "--bind", "-o", mode, str(source or results), f"{stage}{target}"])
            for source, target, mode in container.folders
        ),
        f"mount --rbind {stage}/srv {root}/srv; mount --bind {stage}/run {root}/run",
    ]
    become = f"unshare --user --map-user={container.user}"
    if root:
        call(f"chown -R {container.user} {stage} {results}")
        become = f"chroot --userspec={container.user}:{container.user} {root}"
    script.append(f"exec {become} {shlex.join(container.command)}")
    environment = {key: it or f"10.99.0.{number}" for key, it in container.environment.items()}
    environment["PATH"] = f"{programs}:/usr/sbin:/usr/bin:/sbin:/bin"
    if not root:
        environment["PYTHONPATH"] = str(Path(__file__).absolute().parents[2])
    command = [shutil.which("unshare"), "--net", "--mount", "sh", "-ec", "\n".join(script)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)
    while os.readlink(f"/proc/{process.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
        time.sleep(0.01)
    call(f"ip link add port{number} master hub up type veth peer name eth0 netns {process.pid}")
    process.stdin.write(b"\n")
    process.stdin.close()
    return process


def wait_for(condition, processes):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        assert not any(it.poll() for it in processes), "a container has failed"
        time.sleep(0.005)


@contextmanager
def deployed(system, folder, results, image=""):
    """Yield the containers' processes, and their addresses by name. The emulator's is second."""
    os.environ["PATH"] += ":/usr/sbin"
    interfaces = subprocess.check_output(["ip", "-oneline", "link", "show", "up"])
    assert not interfaces, "run it under `unshare --net`"
    read = {"compose": compose_containers, "kubernetes": kubernetes_containers}[system]
    containers, results = list(read(Path(folder))), Path(results).absolute()
    results.mkdir()
    addresses = {it.name: f"10.99.0.{number}" for number, it in enumerate(containers, 1)}
    hosts = "".join(f"{address} {name}\n" for name, address in addresses.items())
    call(f"ip link add hub up type bridge; ip address add {HOST}/24 dev hub")
    processes = []
    with tempfile.TemporaryDirectory() as stages:
        os.chmod(stages, 0o755)
        try:
            for number, it in enumerate(containers, 1):
                processes.append(start(it, number, hosts, results, Path(stages, it.name), image))
            yield processes, addresses
        finally:
            for process in processes:
                process.kill()
                process.wait()


def wait_for_the_end(processes, results):
    wait_for(Path(results, "run/report.html").exists, processes)
    wait_for(lambda: all(it.poll() == 0 for it in processes[2:]), processes)
    assert processes[1].poll() is None, "the emulator must stay until its files are fetched"
    processes[1].terminate()
    assert processes[1].wait() == 0


def is_healthy(folder, service, process):
    """By that service's health check, in that process's network."""
    services = yaml.safe_load(Path(folder, "compose.yaml").read_text())["services"]
    _, *command = map(unescaped, services[service]["healthcheck"]["test"])
    entered = ["nsenter", f"--net=/proc/{process.pid}/ns/net", *command]
    return subprocess.run(entered, stderr=subprocess.DEVNULL, check=False).returncode == 0


def main(system, folder, results, image=""):
    slots = Path(results, "run/slots.csv")

    def slots_done():
        return slots.read_text().count("\n") if slots.exists() else 0

    with deployed(system, folder, results, image) as (processes, _):
        wait_for(lambda: slots_done() > 40, processes)
        call(f"ip link set port{len(processes)} nomaster")
        time.sleep(PARTITION_SECONDS / 2)
        before = slots_done()
        time.sleep(PARTITION_SECONDS / 2)
        assert slots_done() == before, "the partition did not hold the run up"
        for number, service in enumerate(["broker", "emulator"] * (system == "compose")):
            passed = [is_healthy(folder, service, it) for it in processes[:2]]
            assert passed == [number == 0, number == 1], f"{service}'s health check"
        call(f"ip link set port{len(processes)} master hub")
        wait_for_the_end(processes, results)
        print(f"{len(processes)} containers; cut off at slot {before} of {slots_done()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
