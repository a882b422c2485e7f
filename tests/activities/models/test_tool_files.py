"""Images and PDFs in tools' results."""

import pytest
from pydantic_ai.messages import BinaryContent

from activities.mcp_results import MOST_FILES
from activities.models.prompts import Prompt
from perdure.jobs.transcript import ModelTurn, ToolOutcome
from tests.stand_ins.provider import Refuse, Say, UseTool


def scan(*pages):
    return Say(UseTool("scan", {"pages": list(pages)}))


@pytest.mark.parametrize("agent", ["claude", "gpt", "openai", "google"])
def test_a_tools_image_and_pdf_reach_the_model_on_every_turn(api, provider, agent):
    script = provider.script(scan("cat", "%PDF-1.7"), Say("A cat."), Say("Still."))
    job = api.ask(script, agent_id=agent)
    job.settled()
    assert job.send("And now?").settled().answers == ["A cat.", "Still."]

    for request in script.requests[1:]:
        assert request.attachments == [
            ("image/png", b"\x89PNGcat"),
            ("application/pdf", b"%PDF-1.7"),
        ]
        assert "Scanned." in request.tool_results[0].text


def test_only_the_newest_files_are_sent(api, provider):
    script = provider.script(scan("old"), scan(*["new"] * (MOST_FILES + 1)), Say("Done."))
    api.ask(script).settled()

    last = script.requests[-1]
    assert last.attachments == [("image/png", b"\x89PNGnew")] * MOST_FILES
    assert "no longer shown" in last.tool_results[0].text
    assert last.tool_results[1].text.count("not shown") == 1


@pytest.mark.parametrize(
    "refusal",
    [Refuse(400, "Invalid content type."), Refuse(500, "image input is not supported")],
    ids=["a service", "llama.cpp"],
)
def test_a_model_that_takes_no_images_is_told_and_goes_on(api, provider, refusal):
    script = provider.script(scan("cat"), then=lambda it: refusal if it.attachments else Say("Hm."))
    job = api.ask(script, agent_id="ollama")
    job.settled()
    detail = job.send("And now?").settled()

    assert detail.answers == ["Hm.", "Hm."]
    assert [len(it.attachments) for it in script.requests] == [0, 1, 0, 0]
    assert "could not take them" in script.requests[-1].tool_results[0].text
    assert detail.calls("scan")[0]["output"]["attachments"]


@pytest.mark.parametrize("counted_by", ["this", "another"])
def test_a_tools_image_counts_in_the_reservation(counted_by):
    result = ToolOutcome("scan", "Scanned.", True, "call", (4,))
    turns = [ModelTurn(counted_by, "", {"parts": []}, 100, {0: result})]
    plain = Prompt(turns, None)
    shown = Prompt(turns, None, files={"call": [BinaryContent(b"data", media_type="image/png")]})

    assert shown.most_tokens("this", None) - plain.most_tokens("this", None) == 50_000
    assert shown.most_media_tokens() == {"image": 50_000}
    assert shown.likely_tokens() > plain.likely_tokens()
