"""Perdure as users install it. To be quick, it borrows its dependencies from the tests' own."""

import importlib.util
import json
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.harness.checkout import copy_as_repository
from tests.harness.client import step
from tests.harness.processes import clean_environment
from tests.harness.waiting import PATIENCE_SECONDS

# An environment that uv has made has no pip.
HAS_PIP = importlib.util.find_spec("pip") is not None
PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]

PARTS = [
    "worker.py",
    *(f"{name}/**/*.py" for name in ("activities", "api", "perdure", "workflows")),
]


def output_of(*command, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=3 * PATIENCE_SECONDS, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build_wheel(repository, dist):
    if HAS_PIP:
        output_of(*PIP, "wheel", "--no-deps", "--wheel-dir", dist, repository)
    else:
        output_of("uv", "build", "--wheel", "--out-dir", dist, repository)
    return next(dist.glob("*.whl"))


def install(source, environment):
    venv.create(environment, symlinks=True)
    python = environment / "bin/python"
    if HAS_PIP:
        output_of(*PIP, "--python", python, "install", "--no-deps", "--no-compile", source)
    else:
        output_of("uv", "pip", "install", "--python", python, "--no-deps", source)
    # The .pth files of a folder added this way are not read, so the checkout stays out of reach.
    (packages,) = environment.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = "import perdure; print(perdure.__file__)"
    assert output_of(python, "-I", "-c", where).startswith(str(packages))
    return packages


def run_a_plan(environment, **variables):
    """From a folder whose own modules have the names of Perdure's."""
    project = environment.parent / "project"
    (project / "api").mkdir(parents=True)
    for shadow in ("api/__init__.py", "worker.py"):
        (project / shadow).write_text("raise SystemExit('The user\\'s module was imported.')")
    plan = [step("nap", "sleep", seconds=0.01), step("tell", "notify_user", ["nap"], content="Hi.")]
    (project / "plan.json").write_text(json.dumps(plan))
    command = [environment / "bin/perdure", "run", "plan.json"]
    return output_of(*command, cwd=project, env=clean_environment(**variables))


def modules_in(folder):
    return {path.relative_to(folder) for part in PARTS for path in folder.glob(part)}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    return copy_as_repository(tmp_path_factory.mktemp("installation") / "repository")


def test_a_wheel_runs_a_plan_on_a_server_of_its_own(repository, tmp_path):
    environment = tmp_path / "environment"
    packages = install(build_wheel(repository, tmp_path / "dist"), environment)

    assert modules_in(packages) == modules_in(repository)
    assert run_a_plan(environment) == "Hi.\n"


def test_a_git_url_installs_the_same_modules_and_runs_a_plan(repository, server, tmp_path):
    environment = tmp_path / "environment"
    packages = install(f"git+{repository.as_uri()}", environment)
    running = {"PERDURE_URL": server.info.url, "PERDURE_API_KEY": server.info.api_key}

    assert modules_in(packages) == modules_in(repository)
    assert run_a_plan(environment, **running) == "Hi.\n"
