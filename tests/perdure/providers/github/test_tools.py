"""What a job can do with an account, and which accounts it gets."""

from functools import partial

import pytest

from tests.harness.client import expect, refusal, step
from tests.harness.people import problem
from tests.stand_ins.provider import Say, UseTool

API = {"owner": "acme", "repo": "api"}
READ = step("read", "list_issues", **API)
MERGE = step("merge", "merge_pull_request", **API, pull_number=42)
DELETE = step("delete", "delete_branch", ["merge"], **API, branch="feat/x#1")


def run(team, tool, **tool_input):
    call = team.plan(step("it", tool, **tool_input), auto_approve=True).settled().steps["it"]
    return call["output"] if call["status"] == "completed" else call["error"]


def approve(job, tool):
    expect(job.act_on(job.call_when(tool, status="waiting"), "approve"))


@pytest.fixture
def pull(team):
    return team.repository.add_pull("Add x", "feat/x#1", 42)


def test_each_write_waits_for_approval(team, pull, github):
    job = team.plan(MERGE, DELETE)
    assert job.settled().job["waiting_for"] == "approval"
    assert github.requests == []
    approve(job, "merge_pull_request")
    job.call_when("delete_branch", status="waiting")
    assert (pull["state"], team.repository.branches) == ("closed", {"main", "feat/x#1"})
    approve(job, "delete_branch")
    assert job.settled().steps["merge"]["output"] == {"merged": True, "sha": f"{42:040x}"}
    assert team.repository.branches == {"main"}
    assert [it.method for it in github.requests] == ["PUT", "DELETE"]


def test_a_merge_can_squash(team, pull, github):
    assert run(team, "merge_pull_request", **API, pull_number=42, merge_method="squash")["merged"]
    assert github.merge_method == "squash"


def test_a_refused_merge_keeps_its_branch(team, pull):
    pull["mergeable"] = False
    done = team.plan(MERGE, DELETE, auto_approve=True).settled()
    assert done.statuses == {"merge": "failed", "delete": "cancelled"}
    assert done.steps["merge"]["error"] == "GitHub answered 405: Pull Request is not mergeable"


def test_the_operator_can_change_which_tools_need_approval(team, pull):
    comment = step("comment", "add_issue_comment", **API, issue_number=42, body="Good")
    job = team.plan(READ, comment, step("search", "search_issues", query="is:issue x"))
    assert job.settled().statuses == {
        "read": "completed",
        "comment": "completed",
        "search": "waiting",
    }


def test_a_write_without_an_answer_is_not_sent_again(team, pull, github):
    github.hangs_up_on = "PUT"
    done = team.plan(MERGE, DELETE, auto_approve=True).settled()
    assert done.steps["merge"]["error"].startswith("Outcome unknown: GitHub did not answer")
    assert (pull["state"], [it.method for it in github.requests]) == ("closed", ["PUT"])
    github.hangs_up_on = "GET"
    assert run(team, "list_issues", **API).startswith("GitHub did not answer")


@pytest.mark.parametrize("answer", [(502, b"Bad gateway"), (200, b"<html>"), {"odd": True}])
def test_a_write_with_an_unclear_answer_has_an_unknown_outcome(team, github, answer):
    async def before(_):
        return answer

    github.before = before
    assert run(team, "merge_pull_request", **API, pull_number=42).startswith("Outcome unknown")
    assert len(github.requests) == 1


def test_the_tools_for_issues(team, pull):
    use = partial(run, team, **API)
    assert use("create_issue", title="Crash", body="Steps", labels=["bug"])["number"] == 2
    team.repository.add_issue("Idea")
    use("add_issue_comment", issue_number=2, body="Seen")
    assert [it["title"] for it in use("list_issues")["issues"]] == ["Idea", "Crash"]
    assert [it["title"] for it in use("list_issues", labels=["bug"])["issues"]] == ["Crash"]
    use("update_issue", issue_number=2, state="closed")
    issue = use("get_issue", issue_number=2)
    assert (issue["state"], issue["body"], issue["labels"]) == ("closed", "Steps", ["bug"])
    assert [(it["author"], it["body"]) for it in issue["discussion"]] == [(team.login, "Seen")]
    found = run(team, "search_issues", query="is:issue crash")["results"]
    assert [it["number"] for it in found] == [2]


def test_the_tools_for_pull_requests(team):
    use = partial(run, team, **API)
    opening = partial(use, "create_pull_request", title="Add x", head="x", base="main")
    assert opening() == "GitHub answered 422: Validation Failed (head: invalid)"
    team.repository.branches.add("x")
    assert opening()["number"] == 1
    files = team.repository.issues[1]["files"] = [{"filename": "x.py", "patch": "+x = 1"}]
    use("update_pull_request", pull_number=1, title="Add y")
    assert [it["title"] for it in use("list_pull_requests")["pull_requests"]] == ["Add y"]
    assert use("get_pull_request", pull_number=1)["files"] == files


def test_the_tools_for_repositories(team):
    logo = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\1"
    team.repository.files |= {"docs/ü x.md": "Grüße".encode(), "logo.png": logo}
    team.repository.files["a.csv"] = "Crème;4 €".encode("cp1252")
    read = partial(run, team, "get_file_contents", **API)
    assert read(path="docs/ü x.md") == {"content": "Grüße"}
    assert read(path="a.csv")["content"] == "Crème;4 €"
    assert read(path="docs/") == {"entries": [{"path": "docs/ü x.md", "type": "file"}]}
    assert read(path="logo.png") == "input.path: 'logo.png' is not text."
    assert [it["full_name"] for it in run(team, "list_repositories")["repositories"]] == [
        "acme/api"
    ]


def test_bad_input_is_never_sent(team, github):
    wrong = step("merge", "merge_pull_request", **API, pull_number="the last")
    assert "pull_number" in refusal(team.api.try_create(calls=[wrong], asset_ids=[team.asset_id]))
    assert "'..'" in run(team, "delete_branch", **API, branch="../tags/v1")
    assert github.requests == []


def test_a_model_is_offered_the_tools_of_its_own_assets_only(team, provider):
    team.repository.add_issue("Crash")
    given, bare = (provider.script(Say(UseTool("list_issues", API)), Say("Done")) for _ in range(2))
    team.api.ask(given, scene_id=team.scene.id, asset_ids=[team.asset_id]).settled()
    team.api.ask(bare, scene_id=team.scene.id).settled()
    assert set(given.requests[0].tools) - set(bare.requests[0].tools) == set(team.listed()["tools"])
    assert "acme/api" in given.requests[0].system
    assert "Crash" in given.requests[1].tool_results[0].text
    assert "no tool" in bare.requests[1].tool_results[0].text


def test_another_scenes_account_is_out_of_reach(team, people, github):
    for scene in (team.api.new_scene("Other"), people.register().new_scene()):
        for asset_id in (team.asset_id, team.account_id):
            tried = scene.api.try_create(calls=[READ], scene_id=scene.id, asset_ids=[asset_id])
            assert refusal(tried).startswith("asset_ids:")
        body = {"type": "github_repo", "name": "api", "accountId": team.account_id}
        assert "accountId:" in problem(scene.api.post(f"{scene.path}/assets", json=body))
    assert github.requests == []


def test_an_account_made_by_hand_gives_no_tools(team, github):
    made = team.scene.add_asset(
        team.login, "github/account", access_token=next(iter(github.tokens))
    )
    assert "no tool" in refusal(team.api.try_create(calls=[READ], asset_ids=[made["id"]]))
    assert [it["id"] for it in team.listed()["accounts"]] == [team.account_id]


def test_removing_an_account_takes_it_from_a_waiting_job(team, pull, github, server):
    job = team.plan(MERGE)
    job.settled()
    expect(team.api.delete(f"{team.scene.path}/assets/{team.account_id}"))
    approve(job, "merge_pull_request")
    assert "has been removed" in job.settled().steps["merge"]["error"]
    assert github.requests == []
    assert server.sql("SELECT 1 FROM connections WHERE asset_id = %s", team.account_id) == []


def test_a_job_loses_the_account_when_its_creator_loses_the_role(team, pull, github, people):
    member = people.join(team.scene, "member")
    job = team.api.job(member.plan(MERGE, scene_id=team.scene.id, asset_ids=[team.asset_id]).id)
    job.settled()
    expect(team.api.put(f"{team.scene.path}/members/{member.member_id}", json={"role": "viewer"}))
    approve(job, "merge_pull_request")
    assert "no longer open to the job" in job.settled().steps["merge"]["error"]
    assert github.requests == []


def test_an_organizations_account_serves_only_its_members(people, new_team):
    owner = people.register()
    team, workspace = new_team(owner.scene(owner.org_id)), owner.new_scene()
    (item,) = team.browse(sceneId=workspace.id)
    asset = expect(owner.post(f"{workspace.path}/assets", json=item), 201)
    job = {"calls": [READ], "scene_id": workspace.id, "asset_ids": [asset["id"]]}
    assert owner.create(**job).settled().statuses == {"read": "completed"}
    assert "no tool" in refusal(people.join(workspace, "member").try_create(**job))


def test_among_several_accounts_a_call_uses_the_one_it_means(team, new_team):
    web, left_out = new_team(team.scene, "acme/web"), new_team(team.scene, "acme/secret")
    web.repository.add_issue("Slow")
    both = [team.asset_id, web.asset_id]
    steps = (
        team.plan(
            step("by_item", "list_issues", owner="acme", repo="web"),
            step("by_id", "list_repositories", account_id=web.account_id),
            step("unclear", "list_repositories"),
            asset_ids=both,
        )
        .settled()
        .steps
    )
    assert steps["by_item"]["output"]["issues"][0]["title"] == "Slow"
    assert steps["by_id"]["output"]["repositories"][0]["full_name"] == "acme/web"
    assert steps["unclear"]["error"].startswith("input.account_id:")
    other = step("other", "list_repositories", account_id=left_out.account_id)
    assert "account_id" in refusal(team.api.try_create(calls=[other], asset_ids=both))


def test_a_repository_gives_a_job_that_repository_alone(team, github):
    other = github.add_repository("acme/payroll")
    other.add_issue("Crash in salaries")
    team.repository.add_issue("Crash on start")
    elsewhere = {"owner": "acme", "repo": "payroll"}
    steps = (
        step("read", "list_issues", **elsewhere),
        step("write", "create_issue", **elsewhere, title="Hi"),
        step("aimed", "search_issues", query="is:issue repo:acme/payroll crash"),
        step("wide", "search_issues", query="is:issue org:acme crash"),
        step("listed", "list_repositories"),
    )

    done = team.plan(*steps, auto_approve=True).settled().steps

    for refused in ("read", "write", "aimed"):
        assert "not given the repository 'acme/payroll'" in done[refused]["error"]
    assert [it["title"] for it in done["wide"]["output"]["results"]] == ["Crash on start"]
    assert [it["full_name"] for it in done["listed"]["output"]["repositories"]] == ["acme/api"]
    assert [it.path for it in github.requests if "payroll" in it.path] == []

    whole = team.plan(*steps, auto_approve=True, asset_ids=[team.account_id]).settled()
    assert set(whole.statuses.values()) == {"completed"}
    assert len(whole.steps["listed"]["output"]["repositories"]) == 2
