"""Upwork: the jobs of its marketplace, by GraphQL."""

from typing import Any, ClassVar

import httpx2

from perdure.documents import JsonObject
from perdure.errors import InvalidInput, Unavailable
from perdure.providers.client import Api
from perdure.providers.interface import Browse, Item, ItemType, OAuth, Profile, Provider, json_in
from perdure.providers.paging import Page, collect
from perdure.wording import shorten

_PAGE_SIZE = 50

_USER = "query { user { id name email } }"
_JOBS = """
query ($filter: MarketplaceJobPostingsSearchFilter) {
  marketplaceJobPostingsSearch(
    marketPlaceJobFilter: $filter
    searchType: USER_JOBS_SEARCH
    sortAttributes: [{ field: RECENCY }]
  ) {
    edges { node { id title description ciphertext publishedDateTime } }
    pageInfo { hasNextPage endCursor }
  }
}
"""


class Upwork(Provider):
    id = "upwork"
    name = "Upwork"
    description = "Jobs on the marketplace."
    bases: ClassVar = {"web": "https://www.upwork.com", "api": "https://api.upwork.com"}
    # It has no scopes to ask for: they are chosen when the API key is made.
    oauth = OAuth(
        authorize=("web", "/ab/account-security/oauth2/authorize"),
        token=("web", "/api/v3/oauth2/token"),
    )
    item_types = (ItemType("job", "Job posting"),)

    async def identify(self, api: Api) -> Profile:
        user = await _query(api, _USER, "user")
        return Profile(user["id"], user.get("name") or self.name, user.get("email"))

    def problem_in(self, answer: httpx2.Response) -> str | None:
        # GraphQL reports errors with the status 200 too.
        said = " ".join(str(it.get("message")) for it in json_in(answer).get("errors") or ())
        return said or super().problem_in(answer)

    async def browse(self, api: Api, wanted: Browse) -> list[Item]:
        if wanted.parent_id:
            raise InvalidInput("parentId: Upwork's jobs have no parents. Use `search`.")
        search = {"searchExpression_eq": wanted.search} if wanted.search else {}

        async def read_page(cursor: str | None) -> Page[Item]:
            size = min(wanted.limit, _PAGE_SIZE)
            paging = {"pagination_eq": {"after": cursor or "0", "first": size}}
            page = await _query(api, _JOBS, "marketplaceJobPostingsSearch", filter=search | paging)
            jobs, info = [self._job(it["node"]) for it in page["edges"] or ()], page["pageInfo"]
            return jobs, info["endCursor"] if jobs and info["hasNextPage"] else None

        # Every page but the last has a job, so the limit ends it first.
        return await collect(api, read_page, wanted.limit, most_pages=wanted.limit)

    def _job(self, job: JsonObject) -> Item:
        return Item(
            job["id"],
            "job",
            job["title"],
            url=self.url(("web", f"/jobs/{job['ciphertext']}")),
            description=shorten(job["description"], 500),
            fields={"published_at": job["publishedDateTime"]},
        )


async def _query(api: Api, query: str, field: str, **variables: Any) -> Any:
    body = {"query": query, "variables": variables}
    answer = await api.json("POST", "/graphql", json=body, only_reads=True)
    if found := ((answer or {}).get("data") or {}).get(field):
        return found
    raise Unavailable(f"Upwork answered with no {field}.")
