"""docker-compose.yml without Docker: its commands and variables, run as plain processes."""

import functools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from ruamel.yaml import YAML

from perdure.stack.ports import LOOPBACK, free_port
from tests.harness.client import Client
from tests.harness.processes import PERDURE, Process
from tests.harness.waiting import PATIENCE_SECONDS, eventually

ROOT = Path(__file__).parents[2]
FILE = ROOT / "docker-compose.yml"
COMPOSE = YAML(typ="safe").load(FILE)
SERVICES = COMPOSE["services"]
STRANGER = 54321
"""A user id with no entry in /etc/passwd."""


def interpolate(text, variables):
    def value(found):
        name, operator, rest = found.groups()
        assert variables.get(name) or operator == "-", f"{name}: {rest}"
        return variables.get(name) or rest

    return re.sub(r"\$\{(\w+):([?-])([^}]*)\}", value, text)


def environment_of(service, dotenv):
    given = {name: interpolate(it, dotenv) for name, it in service["environment"].items()}
    return (dotenv if service.get("env_file") == ".env" else {}) | given


def write_dotenv(folder):
    """Follows the manual, and gives the variables that it wrote."""
    commands = re.search(r"```sh\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.S)[1]
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True)
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


@functools.cache
def as_stranger():
    """The start of a command that runs as STRANGER. Empty, where there are no user namespaces."""
    prefix = ["unshare", f"--map-user={STRANGER}", f"--map-group={STRANGER}"]
    works = shutil.which("unshare") and subprocess.call([*prefix, "true"]) == 0
    return prefix if works else []


class Project:
    """Gives the file's hosts and mounts their places on this machine."""

    def __init__(self, folder, dotenv, hosts, config):
        self.folder, self.dotenv, self.hosts = folder, dotenv, hosts
        self.containers, self._ports = [], set()
        shutil.copytree(ROOT / "deploy", folder / "deploy")
        with (folder / "deploy/perdure.toml").open("a") as file:
            file.write(config)

    def container(self, name, **variables):
        """Started, with a working folder and a port of its own."""
        self._ports.add(port := free_port(avoid=self._ports))
        self.containers.append(container := Container(self, name, port, variables))
        return container.launch()


class Container(Process):
    def __init__(self, project, name, port, variables):
        self.service, self.url = SERVICES[name], f"http://{LOOPBACK}:{port}"
        mounts = (volume.split(":") for volume in self.service["volumes"])
        self._places = {target: str(project.folder / source) for source, target, *_ in mounts}
        self._places |= project.hosts | {"0.0.0.0": LOOPBACK, "8700": str(port)}
        (folder := project.folder / f"{name}-{port}").mkdir()
        super().__init__(folder, *map(self._here, self.service.get("command", [])))
        given = environment_of(self.service, project.dotenv)
        # No HOME and no locale, as in the image.
        self.environment = {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}",
            **{name: self._here(value) for name, value in given.items()},
            **variables,
        }
        self.api = Client(self.url, project.dotenv["PERDURE_API_KEY"])

    def launch(self):
        entrypoint = map(self._here, self.service.get("entrypoint", [PERDURE]))
        self._log = self.folder / "log"
        with self._log.open("wb") as log:
            self.popen = subprocess.Popen(
                [*as_stranger(), *entrypoint, *self.arguments],
                cwd=self.folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        return self

    def is_healthy(self):
        _, *command = map(self._here, self.service["healthcheck"]["test"])
        done = subprocess.run(
            command, env=self.environment, capture_output=True, timeout=PATIENCE_SECONDS
        )
        return done.returncode == 0

    def wait_until_healthy(self):
        self.wait_for_output("is running" if "serve" in self.arguments else "is taking jobs")
        eventually(self.is_healthy, lambda: self.output)

    def _here(self, text):
        # Not within a longer word, such as a generated secret.
        places = "|".join(map(re.escape, self._places))
        return re.sub(rf"(?<!\w)({places})(?!\w)", lambda it: self._places[it[0]], text)
