import pytest

from tests.harness.client import expect, step
from tests.harness.waiting import eventually


class Trees:
    """Builds trees of plans out of templates, so that most tests need no model."""

    def __init__(self, api):
        self.api = api

    def template(self, *steps, **body):
        return self.api.plan(*steps, schedule={"trigger": "webhook"}, **body).id

    def over(self, *steps, levels=1, **body):
        """A root, with these steps so many levels below it."""
        for _ in range(levels):
            template = self.template(*steps, auto_approve=body.get("auto_approve", False))
            steps = [step("child", "run_job", template_id=template)]
        return self.api.plan(*steps, **body)

    def children(self, job, count=1):
        def listed():
            found = expect(self.api.get(f"{job.path}/children", params={"limit": 100}))["jobs"]
            return len(found) >= count and found

        return [self.api.job(it["id"]) for it in eventually(listed, job.get)]

    def below(self, job, levels=1):
        for _ in range(levels):
            (job,) = self.children(job)
        return job


@pytest.fixture
def trees(queue):
    return Trees(queue.api)
