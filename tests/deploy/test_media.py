"""Deployments with gateways and real bytes."""

import random
import re
import shutil
import subprocess
import sys
from hashlib import sha256
from pathlib import Path

import pytest
import yaml

import femtostream
from femtostream.deploy.deployment import write_deployment
from femtostream.deploy.media import MEDIA
from femtostream.engines.lifecycle import Run
from femtostream.formats.videos.package import read_package
from femtostream.media.encode.profile import encode_profile
from support import ROOT, cli, read_csv, write_clip

UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]
FOLDER = "my $HOME: it's dash"
ORIGIN_HOSTS = {"compose": "host.docker.internal", "kubernetes": "origin"}
SCRIPT = "/_femtostream/players/scripts/hls.js.js"
SEGMENT = random.Random(0).randbytes(200_000)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("media")
    options = {"levels": [2], "min_mbps": 0.05, "max_mbps": 1, "chunk_seconds": 0.5}
    clip = write_clip(folder / "clip.mp4", 40)
    encode_profile([clip], folder / "package", package=True, **options)
    return folder / "package"


def scenario(*users, video=""):
    """Each of `users` is the rest of its table."""
    for folder in (FOLDER, "node_modules/hls.js/dist", "origin/$live"):
        Path(folder).mkdir(parents=True, exist_ok=True)
        Path(folder, "1.m4s").write_bytes(SEGMENT)
    Path("node_modules/hls.js/dist/hls.min.js").write_text("// a player")
    lines = [video and f'[video]\nprofile = "{video}"', '[channel]\nmodel = "trace"\nmbps = 8']
    lines += ['[policy]\nname = "airtime"', '[[helpers]]\nid = "a"', '[[helpers]]\nid = "b"']
    lines += [f'[[users]]\nid = "U_{number}"\n{it}' for number, it in enumerate(users)]
    Path("mine.toml").write_text("\n".join(lines))
    return "mine.toml"


def every_kind(system, package):
    return scenario(
        f'gateway = {{ folder = "{FOLDER}", players = "node_modules", port = 8001 }}',
        f'gateway = {{ origin = "http://{ORIGIN_HOSTS[system]}:9000/$live" }}',
        "gateway = { assist = true }",
        "real_bytes = true\nchunks = 4",
        "chunks = 4",
        video=package,
    )


def write(system, file, storage_class=None, tls=False):
    run = Run(file, "mqtt", "lockstep", None, 60)
    return write_deployment(
        system, run, Path(system), "mine", "image", None, storage_class, True, tls
    )


def kubernetes_objects():
    texts = [it.read_text() for it in Path("kubernetes").rglob("*.yaml")]
    objects = [it for text in texts for it in yaml.safe_load_all(text)]
    return {(it["kind"], it["metadata"]["name"]): it for it in objects}


def fill_the_claim(printed):
    """The store's own command and the printed ones, with a folder in place of its volume."""
    store = kubernetes_objects()["Deployment", "femtostream-media"]["spec"]["template"]["spec"]
    commands = [store["containers"][0]["command"][-1].removesuffix("&& exec sleep infinity")]
    commands += map("".join, re.findall(r"(tar .*\|) kubectl exec -i \S+-media --(.*)", printed))
    for command in commands:
        subprocess.run(command.replace(MEDIA, "kubernetes/claim"), shell=True, check=True)


def play(system, file, received, *paths, options=()):
    if subprocess.run([*UNSHARE, "true"], check=False).returncode:
        pytest.skip("this system allows no user namespaces")
    done = cli("deploy", system, file, *options)
    assert done.returncode == 0, done.stderr
    if Path(system, "media.yaml").exists():
        fill_the_claim(done.stdout)
    player = [sys.executable, ROOT / "tests/deploy/player.py", system, system, "results", "origin"]
    subprocess.run([*UNSHARE, *player, received, *paths], check=True)
    assert femtostream.load_results("results/run").status == "complete"
    return read_csv("results/run/transfers.csv")


@pytest.mark.needs("mosquitto")
@pytest.mark.needs("ip")
@pytest.mark.parametrize("system", ["compose", "kubernetes"])
def test_files_cross_deployed_gateways_and_real_bytes_arrive(system, package):
    kept = Path({"compose": "results/run", "kubernetes": "kubernetes/claim"}[system], "received")
    file, last = every_kind(system, package), kept / "U_3/0/0000003.h264"
    transfers = play(system, file, last, "0/1.m4s", "1/1.m4s", "2/manifest.mpd", f"0{SCRIPT}")

    fetched = [Path(f"fetched-{it}").read_bytes() for it in range(3)]
    assert fetched[:2] == [SEGMENT, SEGMENT]
    assert b"ContentSteering" in fetched[2]
    assert Path("fetched-3").read_text() == "// a player"
    assert [(it["user"], int(it["sent_bytes"])) for it in transfers] == [
        (f"U_{number}", len(it)) for number, it in enumerate(fetched)
    ]
    digests = read_package(package).digests
    chunks = [it for it in femtostream.load_results("results/run").chunks if it.user == "U_3"]
    assert [sha256(it.read_bytes()).hexdigest() for it in sorted(kept.rglob("*.h264"))] == [
        digests[it.chunk, it.level] for it in sorted(chunks, key=lambda it: it.chunk)
    ]
    token = Path(system, "secrets/token").read_bytes()
    assert not [it for it in Path("results").rglob("*.*") if token in it.read_bytes()]


@pytest.mark.needs("mosquitto")
@pytest.mark.needs("ip")
def test_a_deployed_gateway_joins_over_tls_and_makes_its_own_test_video():
    file = scenario("gateway = true")
    (transfer,) = play("compose", file, "fetched-0", "0/master.m3u8", options=["--tls"])
    assert Path("fetched-0").read_text().startswith("#EXTM3U")
    assert transfer["kind"] == "manifest"


@pytest.mark.slow
def test_compose_publishes_only_gateways_and_only_on_loopback(package):
    told = write("compose", every_kind("compose", package), tls=True)
    parser = [Path(sys.executable).with_name("podman-compose"), "--dry-run", "config"]
    project = yaml.safe_load(subprocess.check_output(parser, cwd="compose"))
    services = project["services"]
    published = {name: it["ports"] for name, it in services.items() if "ports" in it}
    ports = [8001, 8000, 8002]
    assert published == {f"gateway-{n}": [f"127.0.0.1:{it}:8081"] for n, it in enumerate(ports)}
    script = "\n".join(told.gateways)
    printed = subprocess.check_output(script, shell=True, cwd="compose", text=True)
    assert printed.replace(Path("compose/secrets/token").read_text(), "T").split() == [
        "http://127.0.0.1:8001/T/",
        "http://127.0.0.1:8001/T/_femtostream/players/",
        "http://127.0.0.1:8000/T/",
        "http://127.0.0.1:8002/T/manifest.mpd",
        "http://127.0.0.1:8002/T/master.m3u8",
    ]
    for name, service in services.items():
        networks = [project["networks"][it] or {} for it in service.get("networks", ["default"])]
        assert all(it.get("internal") for it in networks) != (name in published)
        assert ("token" in service["secrets"]) == (name in published)
    assert services["gateway-0"]["volumes"][1]["source"] == str(Path(FOLDER).resolve())


@pytest.mark.slow
@pytest.mark.parametrize("storage_class", [None, "nfs"])
def test_pods_stay_with_their_volume_unless_its_class_is_shared(package, storage_class):
    from kubernetes_validate import validate

    write("kubernetes", every_kind("kubernetes", package), storage_class, tls=bool(storage_class))
    objects = kubernetes_objects()
    for it in objects.values():
        validate(it, "1.33", strict=True)
    claim = objects["PersistentVolumeClaim", "mine-media"]["spec"]
    assert claim["accessModes"] == ["ReadWriteMany" if storage_class else "ReadWriteOnce"]
    pods = {name: it["spec"]["template"] for (kind, name), it in objects.items() if kind == "Job"}
    bound = {name for name, it in pods.items() if "affinity" in it["spec"]}
    assert bound == (set() if storage_class else pods.keys() - {"mine-gateway-1"})
    for name in (f"mine-gateway-{it}" for it in range(3)):
        assert objects["Service", name]["spec"]["selector"] == pods[name]["metadata"]["labels"]


@pytest.mark.parametrize("system", ["compose", "kubernetes"])
def test_a_gateway_added_later_gets_a_token_that_is_kept_and_told_to_nobody(system):
    def secrets():
        return {it.name: it.read_text() for it in Path(system, "secrets").glob("[!.]*")}

    write(system, scenario(""))
    passwords = secrets()
    told = write(system, scenario("", "gateway = true"))
    first = secrets()
    write(system, scenario("gateway = true"))
    assert passwords.items() < first.items() == secrets().items()
    public = [it for it in Path(system).rglob("*.*") if "secrets" not in it.parts]
    assert first["token"] not in "".join([str(told), *(it.read_text() for it in public)])


def test_compose_warns_of_media_that_its_containers_may_not_read(package):
    shutil.copytree(package, "package")
    file = scenario("real_bytes = true", video="package")
    subprocess.run(["chmod", "-R", "o+rX", "package"], check=True)
    assert write("compose", file).cautions == []
    Path("package/segments").chmod(0o750)
    (caution,) = write("compose", file).cautions
    assert "may not read" in caution
    assert "package/segments;" in caution


@pytest.mark.parametrize(
    ("users", "message"),
    [
        (['gateway.origin = "http://localhost:9000"'], "origin.*localhost is the gateway itself"),
        (['gateway.origin = "http://[::1]/"'], "is the gateway itself"),
        (['gateway.folder = "gone"'], "mine.toml.*gone: no such folder"),
        (['gateway.players = "mine.toml"'], "players.*no such folder"),
        (['gateway.players = "origin"'], "players.*holds no dash.js"),
        (["gateway.port = 9000"] * 2, "9000 is already used by another gateway"),
    ],
)
def test_a_gateway_that_could_not_work_is_refused_before_anything_is_written(users, message):
    with pytest.raises(femtostream.InputError, match=message):
        write("compose", scenario(*users))
    assert not Path("compose").exists()
