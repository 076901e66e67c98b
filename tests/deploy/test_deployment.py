import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from support import GOLDEN, ROOT, assert_golden, cli

UNSHARE = ["unshare", "--user", "--map-root-user", "--net"]


def files_in(folder):
    paths = [it for it in Path(folder).rglob("*") if it.is_file() and "secrets" not in it.parts]
    return {it.relative_to(folder): it.read_text() for it in paths}


@pytest.mark.slow
@pytest.mark.parametrize("system", ["compose", "kubernetes"])
def test_the_committed_example_is_the_generators_and_is_valid(system):
    assert cli("deploy", system, "experiment-2").returncode == 0
    assert files_in(system) == files_in(ROOT / "deploy" / system), "run `make deploy-examples`"
    assert Path(system, "secrets").stat().st_mode & 0o077 == 0
    if system == "kubernetes":
        from kubernetes_validate import validate

        objects = [
            it
            for file in Path(system).rglob("*.yaml")
            for it in yaml.safe_load_all(file.read_text())
        ]
        assert len(objects) == 7
        for it in objects:
            validate(it, "1.33", strict=True)
    else:
        parser = [Path(sys.executable).with_name("podman-compose"), "--dry-run", "config"]
        services = yaml.safe_load(subprocess.check_output(parser, cwd=system))["services"]
        assert len(services) == 26
        assert not [it for it in services.values() if "ports" in it]


@pytest.mark.slow
def test_passwords_are_kept_and_an_edited_file_is_not_replaced():
    cli("deploy", "compose", "experiment-2")
    password = Path("compose/secrets/user").read_text()
    assert cli("deploy", "compose", "experiment-2").returncode == 0
    done = cli("deploy", "compose", "experiment-2", "--shards", "2")
    assert (done.returncode, "exists and differs" in done.stderr) == (2, True)
    assert Path("compose/secrets/user").read_text() == password
    assert not [text for text in files_in("compose").values() if password in text]


@pytest.mark.needs("mosquitto")
@pytest.mark.needs("ip")
@pytest.mark.parametrize(
    ("system", "case", "options"),
    [("compose", "dpp", []), ("kubernetes", "unique-association", ["--tls"])],
)
def test_a_golden_case_runs_from_the_manifests_across_a_partition(system, case, options):
    if subprocess.run([*UNSHARE, "true"], check=False).returncode:
        pytest.skip("this system allows no user namespaces")
    cli("deploy", system, GOLDEN / f"{case}.toml", "--shards", "2", "--speed", "100", *options)
    harness = [sys.executable, ROOT / "tests/deploy/namespaces.py", system, system, "results"]
    subprocess.run([*UNSHARE, *harness], check=True)
    assert_golden(Path("results/run"), case)
    assert ("mqtts://" in Path("results/run/summary.json").read_text()) == bool(options)
