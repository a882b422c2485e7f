"""Perdure as users install it. To be quick, it borrows its dependencies from the tests' own."""

import json

import pytest

from tests.harness.checkout import copy_as_repository
from tests.harness.client import expect, step
from tests.harness.processes import clean_environment
from tests.installing import build_wheel, install, lend_only_the_dependencies_of, output_of

PARTS = [
    "worker.py",
    *(f"{name}/**/*.py" for name in ("activities", "api", "perdure", "workflows")),
]

APP = """
import api, perdure_sdk, workflows

app = perdure_sdk.App("NAME")

@app.pipeline
async def NAME(ctx: perdure_sdk.Context) -> str:
    return await ctx.step("say", lambda: f"{api.WORD} {workflows.WORD}: {perdure_sdk.__file__}")
"""
APPLICATION = """
import asyncio, sys
from app import app
from perdure_sdk import AsyncClient, Worker

async def main():
    async with Worker(app), AsyncClient() as client:
        print(await (await client.start(pipeline=app.name)).result())
    assert "perdure" not in sys.modules

asyncio.run(main())
"""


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
    found = {path.relative_to(folder) for part in PARTS for path in folder.glob(part)}
    return {path for path in found if not path.is_relative_to("perdure/bundled")}


def files_of_the_sdk(parent):
    files = (parent / "perdure_sdk").rglob("*")
    return {path.relative_to(parent) for path in files if path.suffix in (".py", ".typed")}


def write_application(folder, pipeline):
    """It has an `api` and a `workflows` of its own, as the server has."""
    for package, word in (("api", "Own"), ("workflows", "modules")):
        (folder / package).mkdir(parents=True)
        (folder / package / "__init__.py").write_text(f"WORD = {word!r}")
    (folder / "app.py").write_text(APP.replace("NAME", pipeline))
    return folder


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    return copy_as_repository(tmp_path_factory.mktemp("installation") / "repository")


def test_a_wheel_runs_a_plan_on_a_server_of_its_own(repository, tmp_path):
    environment = tmp_path / "environment"
    packages = install(build_wheel(repository, tmp_path / "dist"), environment)

    assert modules_in(packages) == modules_in(repository)
    assert run_a_plan(environment) == "Hi.\n"


def test_a_git_url_installs_the_same_modules_and_runs_a_plan_and_a_pipeline(
    repository, server, tmp_path
):
    environment = tmp_path / "environment"
    packages = install(f"git+{repository.as_uri()}", environment)
    running = {"PERDURE_URL": server.info.url, "PERDURE_API_KEY": server.info.api_key}

    assert modules_in(packages) == modules_in(repository)
    assert run_a_plan(environment, **running) == "Hi.\n"

    # On a server of its own, and with the copy of the SDK that the server's wheel carries.
    application, bundled = (
        write_application(tmp_path / "app", "bundled"),
        packages / "perdure/bundled",
    )
    command = [environment / "bin/perdure", "run", "app.py:bundled"]
    said = output_of(*command, cwd=application, env=clean_environment())
    assert said == f"Own modules: {bundled}/perdure_sdk/__init__.py\n"
    assert files_of_the_sdk(bundled) == files_of_the_sdk(repository / "sdk/python")
    assert not (packages / "perdure_sdk").exists()


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_sdk_installs_alone_and_runs_a_pipeline(repository, server, people, tmp_path, origin):
    sdk, environment = repository / "sdk/python", tmp_path / "environment"
    git_url = f"git+{repository.as_uri()}#subdirectory=sdk/python"
    source = git_url if origin == "git" else build_wheel(sdk, tmp_path / "dist")
    packages = install(source, environment, package="perdure_sdk")
    lend_only_the_dependencies_of("perdure-sdk", packages)
    application = write_application(tmp_path / "app", f"from_{origin}")
    key = expect(people.register().post("/v1/api-keys", json={}), 201)["key"]
    running = clean_environment(PERDURE_URL=server.info.url, PERDURE_API_KEY=key)

    said = output_of(environment / "bin/python", "-c", APPLICATION, cwd=application, env=running)

    assert said == f"Own modules: {packages}/perdure_sdk/__init__.py\n"
    assert files_of_the_sdk(packages) == files_of_the_sdk(sdk)
    assert not (packages / "fastapi").exists()
