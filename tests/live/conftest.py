"""A server with one agent for each real provider whose key or address is set."""

import json
import os
from dataclasses import dataclass

import httpx2
import pytest

from tests.harness.configuration import TOOLBOX_SERVER


@dataclass(frozen=True)
class Target:
    name: str
    provider: str
    variables: tuple[str, ...]
    """Any one of them turns it on."""
    usual_model: str | None = None
    """None for a self-hosted server, whose variable is its address."""

    @property
    def setting(self):
        return next(filter(None, map(os.environ.get, self.variables)), None)

    @property
    def is_self_hosted(self):
        return self.usual_model is None

    def model(self):
        if chosen := os.environ.get(f"LIVE_{self.name.upper()}_MODEL") or self.usual_model:
            return chosen
        listed = httpx2.get(f"{self.setting.rstrip('/')}/models").raise_for_status()
        return listed.json()["data"][0]["id"]

    def agents(self):
        keys = {"model": f"{self.provider}:{self.model()}", "max_output_tokens": 1000}
        if self.is_self_hosted:
            keys |= {"base_url": self.setting}
        lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        return (
            f"[agents.{self.name}]\n{lines}tools = []\n"
            f'[agents.{self.name}_with_echo]\n{lines}tools = ["echo"]\nmax_turns = 3\n'
        )


TARGETS = (
    Target("anthropic", "anthropic", ("ANTHROPIC_API_KEY",), "claude-haiku-5-5"),
    Target("openai", "openai", ("OPENAI_API_KEY",), "gpt-6-luna"),
    Target("openai_chat", "openai-chat", ("OPENAI_API_KEY",), "gpt-4o-mini"),
    Target("google", "google", ("GOOGLE_API_KEY", "GEMINI_API_KEY"), "gemini-3.5-flash-lite"),
    Target("ollama", "ollama", ("OLLAMA_BASE_URL",)),
    Target("vllm", "vllm", ("VLLM_BASE_URL",)),
    Target("llama_cpp", "openai-chat", ("LLAMA_CPP_BASE_URL",)),
)
_PASSED_ON = ("ANTHROPIC_", "OPENAI_", "GOOGLE_", "GEMINI_", "OLLAMA_", "VLLM_")


def _as_parameter(target):
    reason = f"{target.name}: set {' or '.join(target.variables)}"
    skip = pytest.mark.skipif(not target.setting, reason=reason)
    return pytest.param(target, id=target.name, marks=skip)


@pytest.fixture(params=[_as_parameter(target) for target in TARGETS])
def target(request):
    return request.param


@pytest.fixture(scope="session")
def live_server(tmp_path_factory, shared_stack):
    agents = "".join(target.agents() for target in TARGETS if target.setting)
    config = f"{agents}[mcp_servers.toolbox]{TOOLBOX_SERVER}"
    environment = {name: it for name, it in os.environ.items() if name.startswith(_PASSED_ON)}
    folder = tmp_path_factory.mktemp("live")
    with shared_stack.server(folder, config=config, environment=environment) as server:
        yield server


@pytest.fixture
def api(live_server):
    return live_server.api
