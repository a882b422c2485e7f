"""Health and status on the shared stack, whose configuration has one broken MCP server."""

from datetime import datetime

from perdure import __version__
from tests.api.operations.client import Operations
from tests.harness.waiting import eventually


def test_health_needs_no_key(people):
    health = Operations(people.stranger()).read("health")

    assert health["status"] == "ok"
    assert datetime.fromisoformat(health["timestamp"]).tzinfo


def test_status_says_what_works_and_what_to_do_about_the_rest(ops):
    eventually(lambda: ops.read("status")["workers"]["ok"] and ops.read("tools"))
    checks = ops.read("status")
    mcp = checks.pop("mcp")

    assert list(checks) == [
        *("api", "temporal", "workers", "database", "auth", "apps", "models", "config")
    ]
    assert [it for it in checks.values() if not it["ok"] or "remediation" in it] == []
    assert (checks["api"]["version"], checks["workers"]["count"]) == (__version__, 1)
    assert (checks["auth"]["orgId"], checks["auth"]["role"]) == (ops.api.org_id, "owner")
    assert "claude" in checks["models"]["agents"]
    assert (mcp["ok"], mcp["servers"]["toolbox"]["problem"]) == (False, None)
    assert mcp["summary"].startswith("broken is down: ")
    assert "perdure.toml" in mcp["remediation"]


def test_status_tells_someone_with_no_role_in_the_organization_how_to_get_one(ops, people):
    guest = people.join(ops.api.new_scene(), "member")
    guest.headers["x-organization"] = ops.api.org_id
    auth = Operations(guest).read("status")["auth"]

    assert auth["ok"] is False
    assert auth["remediation"].startswith("Ask an admin")
