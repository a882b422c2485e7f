"""The pages of plans with loops, conditions and children."""

from playwright.sync_api import expect

from api.console.jobs import STEPS_IN_INBOX
from perdure.jobs.browsing import STRETCH
from tests.harness.browser import press
from tests.harness.client import step
from tests.perdure.trees.conftest import Trees

ITEM = {"$item": ""}


def test_a_loop_is_one_node_and_its_items_are_paged(page, ada):
    items = [{"text": f"Item {n}"} for n in range(STRETCH + 20)] + [{}]
    loop = {"for_each": items, "tolerate_failures": 1}
    never = {"when": {"$from": "each", "path": "failures", "exists": False}}
    job = ada.plan(
        step("each", "notify_user", content={"$item": "text"}) | loop,
        step("never", "notify_user", content={"$from": "each", "path": "none"}) | never,
    )
    job.settled()
    page.goto(f"/jobs/{job.id}")

    expect(page.locator("#graph text.detail")).to_have_text(["120/121, 1 failed", "skipped"])
    expect(page.locator("#steps .name")).to_have_text(["each", "never"])
    expect(page.locator(".prose, #stretch")).to_have_count(0)
    page.locator("#graph a").first.click()
    expect(page.locator("#stretch")).to_contain_text("Calls 1 to 100 of 121")
    page.get_by_role("link", name="Later").click()
    expect(page.locator("#steps .name")).to_have_text([f"each[{n}]" for n in range(100, 121)])
    page.get_by_role("link", name="Failed").click()
    expect(page.locator("#steps .name")).to_have_text(["each[120]"])
    page.get_by_role("link", name="Timeline and details").click()
    expect(page.locator("#spans > div")).to_have_count(2)


def test_the_inbox_shows_a_held_loops_work_and_then_its_first_questions(page, ada):
    loop = step("each", "prompt_user", content=ITEM) | {"for_each": {"$param": "texts"}}
    ada.plan(loop, params={"texts": ["Well?"] * (STEPS_IN_INBOX + 7)}, hold={})
    page.goto("/inbox")

    expect(page.locator(".ask")).to_contain_text("Well?")
    expect(page.locator(".ask")).to_contain_text("each: prompt_user")
    press(page, "Approve")
    expect(page.locator(".ask")).to_have_count(STEPS_IN_INBOX)
    expect(page.get_by_text("7 more follow")).to_be_visible()


def test_a_parent_leads_to_the_child_that_needs_a_person(page, ada):
    root = Trees(ada).over(step("ask", "prompt_user", content="Who?"), title="Root")
    root.settled()
    page.goto("/")
    expect(page.locator("a.row", has_text="Root")).to_contain_text("A child needs you")
    page.goto(f"/jobs/{root.id}")
    page.get_by_role("link", name="Has a question Who?").click()
    page.get_by_label("Answer").fill("Ada")
    press(page, "Answer")

    root.until(lambda it: it.job["state"] == "completed")
