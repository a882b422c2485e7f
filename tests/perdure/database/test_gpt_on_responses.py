"""Migration 0002, on the released database with more jobs written into it as the release would."""

import json
from pathlib import Path

import psycopg
import pytest

from perdure.agents import Agent
from perdure.config import AgentConfig
from perdure.database.connection import Database
from perdure.database.migrate import migrate
from tests.perdure.database.scratch import scratch_database

RELEASED = Path(__file__).parents[2] / "upgrades/databases/0.1.0.sql"
CHAT, RESPONSES = "openai-chat:gpt-6.2-sol", "openai:gpt-6.2-sol"
OLD = {"model": CHAT, "title_model": "openai-chat:gpt-6-luna"}
NEW = {"model": RESPONSES, "title_model": "openai:gpt-6-luna"}
ASSET = "ast_" + "0" * 26


def agent(agent_id, **config):
    """Without the fields that came later, which have defaults."""
    return Agent.of(agent_id, AgentConfig(**config)).model_dump(exclude_defaults=True)


# Each agent as it was stored, and as it must be afterwards.
MENDED = {
    "built in": (agent("gpt", **OLD), agent("gpt", **NEW)),
    "a scene's, based on it": (agent(ASSET, **OLD, max_turns=2), agent(ASSET, **NEW, max_turns=2)),
    "a scene's, falling back on it": (
        agent(ASSET, model="ollama:qwen3", fallback=[CHAT]),
        agent(ASSET, model="ollama:qwen3", fallback=[RESPONSES]),
    ),
}
KEPT = {
    "the operator's": agent("mine", **OLD),
    "the operator's, named gpt": agent("gpt", **OLD, tools=[]),
    "a scene's, with no tools": agent(ASSET, **OLD, tools=[]),
    "a scene's, which names the model": agent(ASSET, model=CHAT),
}


def insert(connection, table, like, **changes):
    """A copy of one of the table's rows."""
    connection.execute(
        f"""INSERT INTO {table} SELECT (json_populate_record(it, %s)).*
        FROM {table} it WHERE {like} LIMIT 1""",
        [json.dumps(changes)],
    )


def calls_for(held):
    """Each call's spec, step, status and attempt."""
    reply, step = {"generation": {"purpose": "reply"}}, {"purpose": "step", "agent": held}
    return {
        "running reply": (reply, None, "running", 1),
        "finished reply": (reply, None, "completed", 1),
        "waiting step": ({"generation": step}, "a", "pending", 0),
        "skipped step": ({"generation": step}, "b", "cancelled", 0),
        "failed step": ({"generation": step}, "c", "failed", 1),
        "message": ({"message_mode": "queue", "agent": held}, None, "pending", 0),
    }


def store(connection, job_id, held):
    like = "public_id = 'conversation'"
    insert(connection, "jobs", like, id=job_id, public_id=job_id, agent=held)
    for position, (name, (spec, step_id, status, attempt)) in enumerate(calls_for(held).items()):
        fields = {"spec": spec, "step_id": step_id, "status": status, "attempt": attempt}
        fields["model"] = CHAT if "generation" in spec else None
        insert(connection, "calls", "true", job_id=job_id, id=name, position=position, **fields)


def read(connection, job_id):
    (held,) = connection.execute("SELECT agent FROM jobs WHERE id = %s", [job_id]).fetchone()
    rows = connection.execute("SELECT id, spec, model FROM calls WHERE job_id = %s", [job_id])
    calls = rows.fetchall()
    specs = {name: spec for name, spec, _ in calls}
    return held, specs, {name for name, _, model in calls if model == RESPONSES}


def specs_with(held):
    return {name: spec for name, (spec, *_) in calls_for(held).items()}


@pytest.fixture
def url(server):
    with scratch_database(server) as url:
        yield url


async def test_copies_of_the_old_built_in_agent_are_mended_and_no_others(url):
    with psycopg.connect(url) as connection:
        connection.execute(RELEASED.read_bytes())
        for name, held in (KEPT | {name: old for name, (old, _) in MENDED.items()}).items():
            store(connection, name, held)

    await migrate(database := Database(url))
    await database.close_connections()

    may_yet_run = {"running reply", "waiting step", "skipped step"}
    with psycopg.connect(url) as connection:
        for name, (_, new) in MENDED.items():
            assert read(connection, name) == (new, specs_with(new), may_yet_run), name
        for name, held in KEPT.items():
            assert read(connection, name) == (held, specs_with(held), set()), name
