"""Small context windows, and more tools than a provider takes."""

import pytest

from activities.models.tool_search import SEARCH_TOOLS, search_tools, within_limit
from perdure.jobs.transcript import ModelTurn, ToolOutcome
from perdure.tools.definitions import Tool
from tests.harness.client import expect
from tests.harness.configuration import CLAUDE, GEMINI, GPT
from tests.harness.waiting import happens
from tests.stand_ins.provider import Gate, Refuse, Say, UseTool
from tests.stand_ins.provider.local import SMALL_WINDOW

SMALL = {
    "llama": "openai-chat:small",
    "vllm": "vllm:small",
    "ollama": "ollama:small",
}
CONFIG = "\n".join(
    [
        *(f'[agents.{name}]\nmodel = "{model}"\ntools = []' for name, model in SMALL.items()),
        '[agents.wordy]\nmodel = "vllm:small"\ntools = []\nmax_output_tokens = 4000',
        '[agents.unlisted]\nmodel = "vllm:unlisted"\ntools = []',
        '[agents.busy]\nmodel = "openai:gpt-6.2-sol"',
        '[prices."vllm:small"]\ninput_per_mtok = 1\noutput_per_mtok = 1',
        *(f'[tools.tool_{number:03}]\ntarget = "client"' for number in range(140)),
        '[tools.zoo_feed]\ntarget = "client"\ndescription = "Give the penguins their fish."',
    ]
)
HALF_A_WINDOW = "word " * 900


@pytest.fixture(scope="module")
def own_server(tmp_path_factory, shared_stack, shared_provider):
    """Chat completions go to the stand-in for llama.cpp, and responses to the one for OpenAI."""
    config = CONFIG.replace(
        'small"\n', f'small"\nbase_url = "{shared_provider.url}/llama.cpp/v1"\n', 1
    )
    folder, environment = tmp_path_factory.mktemp("limits"), shared_provider.environment
    with shared_stack.server(folder, config=config, environment=environment) as server:
        yield server
    assert "Traceback" not in server.output, server.output


@pytest.fixture
def api(own_server):
    return own_server.api


def child_of(job):
    return job.api.job(job.until(lambda it: it.job["continued_in"]).job["continued_in"])


def summarising(script, answer):
    script.add(Say(script.message("A summary.")), Say(answer))
    return script


@pytest.mark.parametrize("agent", SMALL)
def test_a_conversation_that_outgrows_a_small_window_goes_on_from_a_summary(api, provider, agent):
    script = summarising(provider.script(Say(HALF_A_WINDOW * 2)), "Still here.")
    job = api.ask(script, HALF_A_WINDOW[:1000], agent_id=agent)
    job.settled()

    assert child_of(job.send("And?")).settled().answers == ["Still here."]
    summary, answer = script.requests[-2:]
    assert len(summary.user_texts[0]) <= 2 * SMALL_WINDOW
    assert (summary.body.get("max_completion_tokens") or summary.body["max_tokens"]) == 682
    assert "A summary." in answer.user_texts[0]


@pytest.mark.parametrize("agent", SMALL)
def test_a_window_that_the_server_reports_is_left_before_it_is_full(api, provider, agent):
    script = summarising(provider.script(Say("Long.", input_tokens=1700)), "Next.")
    job = api.ask(script, agent_id=agent)
    job.settled()

    assert child_of(job.send("And?")).settled().answers == ["Next."]
    assert len(script.requests) == 3


def test_a_summary_of_dense_text_is_cut_until_it_fits(api, provider):
    script = summarising(provider.script(Say("1234567890" * 900)), "Still here.")
    job = api.ask(script, agent_id="llama")
    job.settled()

    assert child_of(job.send("And?")).settled().answers == ["Still here."]
    assert [len(it.user_texts[0]) // 1000 for it in script.requests[2:-1]] == [4, 2]


def test_a_window_is_learnt_from_the_error_of_a_server_that_lists_none(api, provider):
    too_long = Refuse(400, "The model is loaded with context length of only 1000 tokens.")
    script = summarising(provider.script(Say(HALF_A_WINDOW), too_long), "Still here.")
    job = api.ask(script, agent_id="unlisted")
    job.settled()

    assert child_of(job.send("And?")).settled().answers == ["Still here."]
    assert 1900 < len(script.requests[2].user_texts[0]) <= 2000


@pytest.mark.parametrize(
    ("agent", "advice"), [("llama", "try increasing it"), ("ollama", "OLLAMA_CONTEXT_LENGTH")]
)
def test_a_conversation_that_one_long_message_has_failed_can_be_continued(
    api, provider, agent, advice
):
    script = summarising(provider.script(), "Better.")
    job = api.ask(script, HALF_A_WINDOW * 3, agent_id=agent)
    detail = job.settled()
    assert advice in detail.job["error"]
    assert detail.call("llm_generate")["output"] == {"cause": "overflow"}

    child = api.job(expect(job.post("continue"))["child_job_id"])
    child.settled()
    assert child.send("In short").settled().answers == ["Better."]


def test_the_default_output_limit_under_a_budget_fits_vllms_window(api, provider):
    script = provider.script(Say("Hi."))

    assert api.ask(script, agent_id="vllm", max_cost_usd=1).settled().answers == ["Hi."]
    assert len(script.requests) == 1


def test_an_output_limit_that_the_window_cannot_hold_is_lowered(api, provider):
    script = provider.script(Say("Hi."))

    assert api.ask(script, HALF_A_WINDOW, agent_id="wordy").settled().answers == ["Hi."]
    assert [it.body["max_completion_tokens"] for it in script.requests] == [4000, 1024, 512]


def test_a_tool_past_the_limit_is_found_and_stays_loaded_through_a_crash(own_server, provider):
    gate = Gate()
    script = provider.script(Say(UseTool(SEARCH_TOOLS, {"query": "feed a penguin"})), Say(gate))
    script.add(Say(UseTool("zoo_feed", {})))
    job = own_server.api.ask(script, agent_id="busy")
    happens(gate.reached)
    own_server.kill()
    job = own_server.start().api.job(job.id)

    job.call_when("zoo_feed", status="waiting")
    assert job.get().call(SEARCH_TOOLS)["output"] == {"tools": ["zoo_feed"]}
    assert [len(it.tools) for it in script.requests] == [128] * 3
    assert ["zoo_feed" in it.tools for it in script.requests] == [False, True, True]
    assert "prompt_user" in script.requests[0].tools


def numbered(count):
    return [Tool(f"tool_{number:03}", "", {}, server="many") for number in range(count)]


@pytest.mark.parametrize(
    ("model", "offered", "sent"),
    [(GPT, 128, 128), (GPT, 129, 128), (GEMINI, 512, 512), (GEMINI, 600, 512), (CLAUDE, 600, 600)],
)
def test_search_is_offered_only_past_the_providers_limit(model, offered, sent):
    names = [tool.name for tool in within_limit(numbered(offered), [], model)]

    assert (len(names), SEARCH_TOOLS in names) == (sent, offered > sent)


def test_a_tool_that_the_settings_choose_is_never_left_out():
    tools = numbered(140)

    assert tools[-1] in within_limit(tools, [], GPT, tool_choice=["tool_139"])


def test_the_latest_finds_displace_the_earliest():
    tools = numbered(300)
    found = (search_tools(tools[start : start + 10], "tool") for start in range(100, 300, 10))
    turns = [
        ModelTurn(GPT, "", {}, results={0: ToolOutcome(SEARCH_TOOLS, it.text, True)})
        for it in found
    ]

    assert within_limit(tools, turns, GPT)[-121:-1] == tools[180:]


def test_a_search_ranks_a_name_above_a_description():
    tools = [Tool("notes", "Lists issues.", {}), Tool("listIssues", "", {}), Tool("sleep", "", {})]

    assert search_tools(tools, "list issue").output == {"tools": ["listIssues", "notes"]}
    assert search_tools(tools, "weather").output == {"tools": []}
