"""What a model call was sent."""

import json
import subprocess

from tests.harness.client import expect, refusal, step
from tests.harness.processes import clean_environment
from tests.manual.pages import block
from tests.stand_ins.provider import Gate, Say, Think, UseTool

PNG = b"\x89PNG\r\n\x1a\n not much of a picture"


def request_of(job, call_id):
    return job.api.get(f"{job.path}/calls/{call_id}/request")


def requests_of(job):
    return [expect(request_of(job, it["id"])) for it in job.get().calls("llm_generate")]


def test_each_call_gives_what_the_provider_received(api, provider, website):
    uses = Say(Think("Hm"), "Looking.", UseTool("echo", {"text": "a\0"}, id="one"))
    script, picture = provider.script(uses, Say("Done", Gate())), website.serve("/a.png", PNG)
    job = api.ask(script, file_urls=[picture], instructions="Rhyme.", settings={"max_tokens": 99})
    job.call_when(partial="Done")  # so the second is read while it runs
    first, second = requests_of(job)
    job.stop()

    files = [{"media_type": "image/png", "size": len(PNG)}]
    asked = [{"id": "one", "name": "echo", "input": {"text": "a\ufffd"}}]
    assert second["messages"] == [
        {"role": "user", "content": script.message(), "files": files},
        {"role": "assistant", "content": "Looking.", "reasoning": "Hm", "tool_calls": asked},
        {"role": "tool", "content": script.requests[1].tool_results[0].text, "tool_call_id": "one"},
    ]
    assert first == second | {"messages": second["messages"][:1]}
    assert first["instructions"] == script.requests[0].system == "Be brief.\n\nRhyme."
    assert [tool["name"] for tool in first["tools"]] == script.requests[0].tools
    assert first["settings"] == {"cache": True, "max_tokens": 99}
    in_camel_case = expect(
        api.get(f"/v1/jobs/{job.id}/calls/{job.get().calls('llm_generate')[1]['id']}/request")
    )
    assert in_camel_case["messages"][2]["toolCallId"] == "one"
    assert "inputSchema" in in_camel_case["tools"][0]


def test_a_message_is_stored_once_and_an_old_request_outlasts_a_new_agent(api, provider, server):
    job = api.ask(provider.script(then=Say("Yes")))
    job.settled()
    (before,) = requests_of(job)
    for _ in range(3):
        job.send("Again").settled()
    count = "SELECT count(*) FROM request_parts WHERE job_id = %s"

    assert server.sql(count, job.id) == [(7 + 2,)]  # with the instructions and the tools
    job.send("Again", agent_id="narrow").settled()
    first, *_, last = requests_of(job)
    assert (first, last["instructions"], len(last["messages"])) == (before, None, 9)
    expect(api.delete(job.path))
    assert server.sql(count, job.id) == [(0,)]


def test_a_call_that_sent_nothing_says_why(api):
    job = api.plan(
        step("ask", "prompt_user", content="?"), step("a", "llm_generate", ["ask"], prompt="Hi")
    )

    assert "not a model call" in refusal(request_of(job, "ask"), 404)
    assert "has not been sent" in refusal(request_of(job, "a"), 404)
    assert "has no call" in refusal(request_of(job, "b"), 404)


def test_the_command_line_sets_and_prints_it(api, provider, server):
    script = provider.script(
        Say(UseTool("echo", {"text": "a"}, id="one")), Say(Think("Hm"), "Done")
    )
    options = "--instructions", "Rhyme.", "--setting", "max_tokens=99"
    ran = server.run("run", script.message(), *options)
    job_id = ran.stderr.split()[-1]
    printed = server.run("job", "request", job_id).stdout
    first = api.job(job_id).get().calls("llm_generate")[0]["id"]

    assert (ran.stdout, "Hm" in ran.stderr) == ("Done\n", False)
    assert '"max_tokens":99' in printed
    assert "── instructions\nBe brief.\n\nRhyme.\n\n── user\n" in printed
    assert '── assistant\n→ echo {"text":"a"} · one\n\n── tool · one\na' in printed
    as_json = server.run("job", "request", job_id, first, "--json").stdout
    assert json.loads(as_json) == expect(request_of(api.job(job_id), first))


def test_the_manuals_example_runs(provider, server):
    script = provider.script(Say(Think("Phobos, Deimos."), "Deux."))
    commands = block("docs/models.md", "sh").replace("Mars?", script.message("Mars?"))
    variables = clean_environment(URL=server.info.url, KEY=server.info.api_key)
    output = subprocess.check_output(["sh", "-ec", commands], env=variables, text=True)

    assert "\nPhobos, Deimos.\n" in output
    assert '"thinking": "low"' in output
    assert script.requests[0].body["output_config"] == {"effort": "low"}
