"""A deployment that is written again is what a first one would be, and keeps its secrets."""

import os
import shutil
import ssl
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import trustme
import yaml

from femtostream import InputError
from femtostream.deploy import credentials, mosquitto
from femtostream.deploy.certificates import LIFETIME, make_certificates
from femtostream.deploy.deployment import write_deployment
from femtostream.deploy.yamlfile import as_yaml
from femtostream.engines.lifecycle import Run
from support import GOLDEN

SYSTEMS = ["compose", "kubernetes"]
TLS_FILES = ("ca.crt", "broker.crt", "broker.key")


def write(system, out="out", name="mine", traces="ab", user="", force=True, tls=False, shards=None):
    shutil.rmtree("traces", ignore_errors=True)
    Path("traces").mkdir()
    for trace in traces:
        Path("traces", trace).write_text("0 1\n1 2\n2 3\n")
    link = 'traces = "traces"' if traces else "mbps = 8"
    Path("mine.toml").write_text(
        f'[video]\nprofile = "{GOLDEN}/video.csv"\n[channel]\nmodel = "trace"\n{link}\n'
        f'[policy]\nname = "fixed"\n[[helpers]]\nid = "h"\n[[user_groups]]\n{user or "count = 2"}'
    )
    run = Run("mine.toml", "mqtt", "lockstep", None, 60)
    return write_deployment(system, run, Path(out), name, "image", shards, None, force, tls)


def contents(folder):
    """None stands for a folder."""
    paths = Path(folder).rglob("*")
    return {str(it.relative_to(folder)): it.read_text() if it.is_file() else None for it in paths}


def without_secrets(folder):
    return {path: path.startswith("secrets/") or it for path, it in contents(folder).items()}


def logins(folder="out"):
    files = contents(f"{folder}/secrets")
    if "secret.yaml" in files:
        return yaml.safe_load(files["secret.yaml"])["stringData"]
    return {name: files[name] for name in (*mosquitto.ACCOUNTS, "passwords")}


def certificates():
    return [Path("out/secrets", it).read_text() for it in TLS_FILES]


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("second", SYSTEMS)
@pytest.mark.parametrize("first", SYSTEMS)
def test_nothing_of_the_earlier_deployment_stays_but_its_passwords(first, second, recorded):
    Path("dash").mkdir()
    user = 'count = 2\ngateway.folder = "dash"'
    write(first, name="old", traces="xyz", user=user, tls=recorded)
    if not recorded:  # as earlier versions left it
        for record in Path("out").rglob(".written"):
            record.unlink()
    passwords = logins()
    for traces in ("ab", ""):
        told = write(second, traces=traces, shards=1)
        write(second, f"fresh-{traces}", traces=traces, shards=1)
        assert without_secrets("out") == without_secrets(f"fresh-{traces}")
        assert (logins(), told.cautions) == (passwords, [])
        assert ["old" in it for it in told.removals] == [bool(traces)]
    assert "name: old" not in str(contents("out"))


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_same_again_changes_nothing_and_another_kind_needs_force(system):
    options = {"user": "count = 1\ngateway = true", "tls": True, "force": False}
    write(system, **options)
    before = contents("out")
    assert write(system, **options).removals == []
    with pytest.raises(InputError, match=r"belongs to an earlier deployment; .* --force"):
        write(next(it for it in SYSTEMS if it != system), **options)
    assert contents("out") == before


def test_the_users_own_files_stay():
    own = ["notes.txt", "config/inputs/policy.py", "secrets/ca.crt", "media.yaml", "../outside"]
    write("compose")
    for path in own:
        Path("out", path).write_text("")
    digest = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"  # of no bytes
    with open("out/.written", "a") as record:
        record.write(f"{digest}  ../outside\n")
    Path("out/.gitignore").write_text("results/")
    Path("out/config/acl").write_text("edited")
    (caution,) = write("kubernetes").cautions
    assert "config/acl is no longer a part" in caution
    assert [it for it in [*own, "config/acl"] if not Path("out", it).exists()] == []
    assert Path("out/.gitignore").read_text() == "results/\nsecrets/\n"


def test_a_foreign_file_among_the_traces_is_refused_and_nothing_changes():
    write("compose")
    Path("out/config/inputs/traces/mine").write_text("0 1\n1 2\n")
    before = contents("out")
    with pytest.raises(
        InputError, match=r"traces/mine: the run would read this file .* move it away"
    ):
        write("compose", traces="x")
    assert contents("out") == before


def test_a_changed_or_lost_password_reaches_the_broker_and_no_other_changes():
    write("compose")
    with open("out/secrets/passwords", "a") as file:
        file.write("guest:$6$of-the-user\n")
    before = logins()
    Path("out/secrets/user").write_bytes(b"\xef\xbb\xbfmy own\r\n")
    Path("out/secrets/helper").unlink()
    write("compose")
    after = logins()
    assert {it for it in before if before[it] != after[it]} == {"user", "helper", "passwords"}
    lines = set(before["passwords"].split()) ^ set(after["passwords"].split())
    assert sorted(it.split(":")[0] for it in lines) == ["helper", "helper", "user", "user"]
    kept = mosquitto.password_file({"user": "my own"}, after["passwords"].split())
    assert (kept, after["user"]) == (after["passwords"], "\ufeffmy own\n")


@pytest.mark.parametrize("text", ["user: [sesame", "- sesame", "metadata: {name: sesame}"])
def test_a_damaged_secret_is_refused_without_showing_it(text):
    write("kubernetes")
    Path("out/secrets/secret.yaml").write_text(text)
    with pytest.raises(InputError, match=r"secret\.yaml: is not a Secret") as refusal:
        write("kubernetes")
    assert "sesame" not in str(refusal.value)


@pytest.mark.parametrize("umask", [0o077, 0o027, 0])
def test_another_user_can_read_what_is_mounted_under_any_umask(umask):
    before = os.umask(umask)
    try:
        write("compose", tls=True)
    finally:
        os.umask(before)
    mounted = [
        Path("out/config"),
        *Path("out/config").rglob("*"),
        *Path("out/secrets").glob("[!.]*"),
    ]
    assert {(it.is_dir(), it.stat().st_mode & 0o777) for it in mounted} == {
        (True, 0o755),
        (False, 0o644),
    }
    assert Path("out/secrets").stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    "text",
    [
        "n",
        "Y",
        "no",
        "On",
        "NULL",
        "~",
        "1e3",
        "1E-05",
        "0o17",
        "017",
        "0x1F",
        "0b1",
        "1_000",
        "1:30",
        ".5",
        "-.inf",
        ".NaN",
        "+1",
        "2026-01-02",
        "<<",
        "=",
    ],
)
def test_a_string_that_some_yaml_takes_for_something_else_is_quoted(text):
    tokens = yaml.scan(as_yaml([{text: [text]}]))
    assert [(it.value, it.plain) for it in tokens if hasattr(it, "plain")] == [(text, False)] * 2


@pytest.mark.parametrize(
    ("system", "users", "more", "caution"),
    [
        ("compose", 996, "", ""),
        ("compose", 997, "", "1,000 containers share one network"),
        ("kubernetes", 107, "", ""),
        ("kubernetes", 108, "", "all its 111 pods"),
        ("kubernetes", 110, "gateway.folder = 'traces'", "111 pods must run on the one machine"),
    ],
)
def test_it_warns_past_what_the_system_documents(system, users, more, caution, monkeypatch):
    monkeypatch.setattr(yaml, "dump_all", lambda *_, **__: "")  # which takes seconds at this size
    cautions = write(system, user=f"count = {users}\n{more}").cautions
    assert [caution in it for it in cautions] == [True] * bool(caution)


def shake_hands(host):
    """With the checks that Python makes from 3.13 on."""
    client = ssl.create_default_context(cafile="out/secrets/ca.crt")
    client.verify_flags |= ssl.VERIFY_X509_STRICT
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain("out/secrets/broker.crt", "out/secrets/broker.key")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = [client.wrap_bio(down, up, server_hostname=host), server.wrap_bio(up, down, True)]
    for end in ends:
        with pytest.raises(ssl.SSLWantReadError):
            end.do_handshake()
    ends[0].do_handshake()


def test_certificates_pass_strict_checks_and_follow_the_brokers_name():
    write("kubernetes", tls=True)
    first = certificates()
    for host in ("mine-broker", "localhost", "127.0.0.1"):
        shake_hands(host)
    assert write("kubernetes", tls=True, shards=1).cautions == []
    assert certificates() == first
    name = "n" * 40
    (caution,) = write("kubernetes", name=name, tls=True).cautions
    assert "new ca.crt" in caution
    shake_hands(f"{name}-broker")
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands("mine-broker")
    secret = yaml.safe_load(Path("out/secrets/tls.yaml").read_text())
    assert secret["metadata"]["name"] == f"{name}-tls"
    assert list(secret["stringData"].values()) == certificates()


@pytest.mark.parametrize(
    ("days_left", "kept"), [(31, True), (29, False), (-1, False), (400, False)]
)
def test_certificates_are_renewed_in_their_last_month(days_left, kept, monkeypatch):
    made_at = datetime.now(UTC) - LIFETIME + timedelta(days_left)
    with monkeypatch.context() as patch:
        patch.setattr(
            credentials, "make_certificates", lambda host, _: make_certificates(host, made_at)
        )
        write("compose", tls=True)
    first = certificates()
    write("compose", tls=True, force=False)
    assert (certificates() == first) == kept
    shake_hands("broker")


@pytest.mark.parametrize("lost", TLS_FILES)
def test_certificates_are_made_again_when_one_is_lost(lost):
    write("compose", tls=True)
    Path("out/secrets", lost).unlink()
    write("compose", tls=True, force=False)
    shake_hands("broker")


def test_the_users_own_certificates_are_used_and_never_replaced():
    write("compose")
    authority = trustme.CA()
    issued = authority.issue_cert("broker")
    own = [authority.cert_pem, issued.cert_chain_pems[0], issued.private_key_pem]
    for name, blob in zip(TLS_FILES, own, strict=True):
        blob.write_to_path(f"out/secrets/{name}")
    before = certificates()
    write("compose", tls=True)
    with pytest.raises(InputError, match=r"broker\.key: .*not valid for mine-broker"):
        write("kubernetes", tls=True)
    write("compose")
    assert certificates() == before


@pytest.mark.needs("git")
@pytest.mark.parametrize("system", SYSTEMS)
def test_only_the_broker_gets_its_key_and_git_sees_no_secret(system):
    from deploy import namespaces

    write(system, user="count = 1\ngateway = true", tls=True)
    authority, _, key = certificates()
    broker, *others = getattr(namespaces, f"{system}_containers")(Path("out"))
    assert key in broker.files.values()
    for it in others:
        assert key not in it.files.values()
        assert it.files[it.environment["FEMTOSTREAM_CA_FILE"]] == authority
        assert it.environment["FEMTOSTREAM_BROKER"].startswith("mqtts://")
    subprocess.run(["git", "init", "--quiet"], cwd="out", check=True)
    seen = subprocess.check_output(["git", "ls-files", "-o", "--exclude-standard"], cwd="out")
    public = "".join(Path("out", it).read_text() for it in seen.decode().split())
    assert [it for it in (key.split()[3], *logins().values()) if it in public] == []
