"""The perdure.toml of the servers under test."""

import json
import re
import sys
from pathlib import Path

TOOLBOX = Path(__file__).parents[1] / "mcp_servers" / "toolbox.py"

TOOLBOX_SERVER = f"""
command = {json.dumps(sys.executable)}
args = [{json.dumps(str(TOOLBOX))}]
"""

CLAUDE = "anthropic:claude-sonnet-5-5"
GPT = "openai-chat:gpt-4o"
GEMINI = "google:gemini-3.8-flash"

BASIC = f"""
default_agent = "claude"

[agents.claude]
model = "{CLAUDE}"
instructions = "Be brief."
retries = 1

[mcp_servers.toolbox]
{TOOLBOX_SERVER}

[tools.guarded]
approval = true

[tools.contacts_search]
target = "client"
description = "Search the user's contacts."
input_schema = {{ type = "object", properties = {{ query = {{ type = "string" }} }} }}
"""

FULL = f"""
{BASIC}

[agents.openai]
model = "{GPT}"
retries = 1

[agents.google]
model = "{GEMINI}"
retries = 1

[agents.ollama]
model = "ollama:qwen3"

[agents.vllm]
model = "vllm:my-model"

[agents.careful]
model = "{CLAUDE}"
fallback = ["{GPT}", "{GEMINI}"]
retries = 0

[agents.forgetful]
model = "{CLAUDE}"
continue_at_tokens = 5000

[agents.boss]
model = "{CLAUDE}"
delegates = ["boss"]

[agents.narrow]
model = "{CLAUDE}"
tools = ["ec*"]
max_output_tokens = 77

[mcp_servers.broken]
command = "no-such-mcp-server"

[tools.hurried]
timeout_seconds = 1.5

[tools.crm_update]
target = "queue"
queue = "crm"
description = "Change a customer's record."
input_schema = {{ type = "object", properties = {{ name = {{ type = "string" }} }} }}

[tools.crm_find]
target = "queue"
queue = "crm"
retry_safe = true

[tools.crm_hurried]
target = "queue"
queue = "crm"
timeout_seconds = 0.2

[tools.refund]
target = "queue"
queue = "refunds"
approval = true

# The tools that the recorded conversations call.
[tools.get_capital]
target = "client"
[tools.get_country]
target = "client"
[tools.get_product_name]
target = "client"
[tools.get_exchange_rate]
target = "client"
"""

QUICK_RECOVERY = {
    "PERDURE_LEASE_SECONDS": "3",
    "PERDURE_HEARTBEAT_TIMEOUT_SECONDS": "3",
    "PERDURE_RECONCILE_SECONDS": "1",
}
"""For a server whose tests kill workers or lose workflows, and then wait for it to notice."""


def environment_for(provider, model=CLAUDE):
    """One provider's variables. Given all, a server spends seconds importing other SDKs."""
    prefix = re.split("[-:]", model)[0].upper()
    return {name: value for name, value in provider.environment.items() if name.startswith(prefix)}
