"""What a job can do on GitHub. Each input's docstring describes its tool to a model."""

import base64
import re
from collections.abc import Sequence
from operator import attrgetter
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_snake

from perdure.documents import JsonObject, clean_text
from perdure.errors import InvalidInput
from perdure.providers.client import Api, NotGiven, segment
from perdure.providers.github import rest
from perdure.providers.interface import ProviderTool
from perdure.texts.reading import text_of
from perdure.wording import quote

_MOST_DETAILS = 100
_REPO_QUALIFIER = re.compile(r'(?<![\w-])repo:"?([^\s")]+)', re.IGNORECASE)

Text = Annotated[str, Field(min_length=1, max_length=1_000)]
Number = Annotated[int, Field(ge=1)]
Limit = Annotated[int, Field(ge=1, le=300)]


class _Input(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class _InRepository(_Input):
    owner: Text
    repo: Text

    @property
    def full_name(self) -> str:
        return f"{self.owner}/{self.repo}"

    @property
    def root(self) -> str:
        return f"/repos/{segment(self.owner)}/{segment(self.repo)}"

    def body_without(self, *names: str) -> JsonObject:
        return self.model_dump(exclude={"owner", "repo", *names}, exclude_none=True)

    async def run(self, api: Api) -> JsonObject:
        raise NotImplementedError

    async def run_within(self, api: Api, repositories: Sequence[str]) -> JsonObject:
        _require_given(self.full_name, repositories)
        return await self.run(api)


class ListRepositories(_Input):
    """List the GitHub repositories that the account has a part in, the latest changed first."""

    limit: Limit = 30

    async def run(self, api: Api) -> JsonObject:
        rows = await rest.collect(api, "/user/repos", self.limit, sort="updated")
        return {"repositories": [rest.brief_repository(row) for row in rows]}

    async def run_within(self, api: Api, repositories: Sequence[str]) -> JsonObject:
        paths = (rest.repository_path(it, "external_id") for it in repositories[: self.limit])
        return {"repositories": [rest.brief_repository(await api.get(path)) for path in paths]}


class GetFileContents(_InRepository):
    """Read a text file of at most 1 MB in a GitHub repository, or list one of its folders."""

    path: str = ""
    ref: Text | None = None
    """A branch, tag or commit. Without one, the default branch."""

    async def run(self, api: Api) -> JsonObject:
        path = self.path.strip("/")
        found = await api.get(f"{self.root}/contents/{path and rest.segments(path)}", ref=self.ref)
        if isinstance(found, list):
            return {"entries": [{"path": it["path"], "type": it["type"]} for it in found]}
        if found.get("encoding") != "base64":
            raise InvalidInput(f"input.path: {quote(path)} is over 1 MB, or is not a file.")
        text = await text_of(base64.b64decode(found["content"]), f"input.path: {quote(path)}")
        return {"content": clean_text(text.content)} | text.as_warning()


class SearchIssues(_Input):
    """Search issues and pull requests on GitHub."""

    query: Text
    """In GitHub's syntax, with is:issue or is:pull-request: `repo:acme/api is:issue crash`."""
    limit: Limit = 30

    async def run(self, api: Api) -> JsonObject:
        rows = await rest.collect(api, "/search/issues", self.limit, q=self.query)
        return {"results": [rest.brief_issue(row) for row in rows]}

    async def run_within(self, api: Api, repositories: Sequence[str]) -> JsonObject:
        for named in (chosen := _REPO_QUALIFIER.findall(self.query)):
            _require_given(named, repositories)

        # The results are checked too, since OR and `org:` can widen any query.
        def is_given(row: JsonObject) -> bool:
            return "/".join(row["repository_url"].lower().split("/")[-2:]) in repositories

        found: dict[str, JsonObject] = {}
        for query in [self.query] if chosen else [f"repo:{it} {self.query}" for it in repositories]:
            if len(found) < self.limit:
                rows = await rest.collect(api, "/search/issues", self.limit, is_given, q=query)
                found |= {row["html_url"]: rest.brief_issue(row) for row in rows}
        return {"results": list(found.values())[: self.limit]}


class ListIssues(_InRepository):
    """List a GitHub repository's issues, the newest first."""

    state: Literal["open", "closed", "all"] = "open"
    labels: list[Text] = []
    """An issue must have all of them."""
    limit: Limit = 30

    async def run(self, api: Api) -> JsonObject:
        labels = ",".join(self.labels) or None
        rows = await rest.collect(
            api, f"{self.root}/issues", self.limit, rest.is_issue, state=self.state, labels=labels
        )
        return {"issues": [rest.brief_issue(row) for row in rows]}


class GetIssue(_InRepository):
    """Read a GitHub issue and its first 100 comments. A pull request's number works too."""

    issue_number: Number

    async def run(self, api: Api) -> JsonObject:
        path = f"{self.root}/issues/{self.issue_number}"
        issue = rest.whole_issue(await api.get(path))
        comments = await rest.collect(api, f"{path}/comments", _MOST_DETAILS)
        return issue | {"discussion": [rest.brief_comment(it) for it in comments]}


class CreateIssue(_InRepository):
    """Open an issue in a GitHub repository."""

    title: Text
    body: str | None = None
    labels: list[Text] | None = None
    assignees: list[Text] | None = None

    async def run(self, api: Api) -> JsonObject:
        return rest.brief_issue(
            await api.json("POST", f"{self.root}/issues", json=self.body_without())
        )


class UpdateIssue(_InRepository):
    """Edit, close or reopen a GitHub issue. Labels and assignees replace those that it has."""

    issue_number: Number
    title: Text | None = None
    body: str | None = None
    state: Literal["open", "closed"] | None = None
    labels: list[Text] | None = None
    assignees: list[Text] | None = None

    async def run(self, api: Api) -> JsonObject:
        path, body = f"{self.root}/issues/{self.issue_number}", self.body_without("issue_number")
        return rest.brief_issue(await api.json("PATCH", path, json=body))


class AddIssueComment(_InRepository):
    """Comment on a GitHub issue or pull request."""

    issue_number: Number
    body: Annotated[str, Field(min_length=1)]

    async def run(self, api: Api) -> JsonObject:
        path = f"{self.root}/issues/{self.issue_number}/comments"
        return rest.brief_comment(await api.json("POST", path, json={"body": self.body}))


class ListPullRequests(_InRepository):
    """List a GitHub repository's pull requests, the newest first."""

    state: Literal["open", "closed", "all"] = "open"
    limit: Limit = 30

    async def run(self, api: Api) -> JsonObject:
        rows = await rest.collect(api, f"{self.root}/pulls", self.limit, state=self.state)
        return {"pull_requests": [rest.brief_issue(row) for row in rows]}


class GetPullRequest(_InRepository):
    """Read a GitHub pull request, with the changes to its first 100 files."""

    pull_number: Number

    async def run(self, api: Api) -> JsonObject:
        path = f"{self.root}/pulls/{self.pull_number}"
        pull = rest.whole_issue(await api.get(path))
        files = await rest.collect(api, f"{path}/files", _MOST_DETAILS)
        return pull | {"files": [rest.brief_change(it) for it in files]}


class CreatePullRequest(_InRepository):
    """Open a GitHub pull request that asks to merge the branch `head` into `base`."""

    title: Text
    head: Text
    base: Text
    body: str | None = None
    draft: bool | None = None

    async def run(self, api: Api) -> JsonObject:
        return rest.brief_issue(
            await api.json("POST", f"{self.root}/pulls", json=self.body_without())
        )


class UpdatePullRequest(_InRepository):
    """Edit, close or reopen a GitHub pull request."""

    pull_number: Number
    title: Text | None = None
    body: str | None = None
    state: Literal["open", "closed"] | None = None
    base: Text | None = None

    async def run(self, api: Api) -> JsonObject:
        path, body = f"{self.root}/pulls/{self.pull_number}", self.body_without("pull_number")
        return rest.brief_issue(await api.json("PATCH", path, json=body))


class MergePullRequest(_InRepository):
    """Merge a GitHub pull request, by default with a merge commit."""

    pull_number: Number
    merge_method: Literal["merge", "squash", "rebase"] | None = None

    async def run(self, api: Api) -> JsonObject:
        how = {"merge_method": self.merge_method} if self.merge_method else {}
        merge = await api.json("PUT", f"{self.root}/pulls/{self.pull_number}/merge", json=how)
        return {"merged": merge["merged"], "sha": merge["sha"]}


class DeleteBranch(_InRepository):
    """Delete a branch of a GitHub repository."""

    branch: Text

    async def run(self, api: Api) -> JsonObject:
        await api.request("DELETE", f"{self.root}/git/refs/heads/{rest.segments(self.branch)}")
        return {"deleted": True, "branch": self.branch}


def _repositories_of(item_ids: Sequence[str]) -> list[str]:
    """An issue or a pull request, `owner/name#42`, gives its repository."""
    return sorted({it.partition("#")[0].lower() for it in item_ids})


def _require_given(full_name: str, repositories: Sequence[str]) -> None:
    if full_name.lower() not in repositories:
        raise NotGiven(f"the repository {quote(full_name)}", repositories)


def _tool(kind: type[_Input], *, writes: bool) -> ProviderTool:
    item = attrgetter("full_name") if issubclass(kind, _InRepository) else None
    return ProviderTool(
        to_snake(kind.__name__),
        kind,
        lambda api, wanted: wanted.run(api),
        writes,
        item,
        lambda api, wanted, item_ids: wanted.run_within(api, _repositories_of(item_ids)),
    )


_READING = (
    ListRepositories,
    GetFileContents,
    SearchIssues,
    ListIssues,
    GetIssue,
    ListPullRequests,
    GetPullRequest,
)
_WRITING = (
    CreateIssue,
    UpdateIssue,
    AddIssueComment,
    CreatePullRequest,
    UpdatePullRequest,
    MergePullRequest,
    DeleteBranch,
)

TOOLS = [_tool(kind, writes=kind in _WRITING) for kind in (*_READING, *_WRITING)]
