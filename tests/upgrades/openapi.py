"""`make openapi`: rewrites the plan file's schema, and docs/openapi.json if no client breaks."""

import argparse
import json
import sys
from pathlib import Path
from types import SimpleNamespace

from api.app import create_app
from api.plan_schema import plan_schema
from perdure.settings import Settings
from tests.upgrades.breaks import breaks_between
from tests.upgrades.releases import RELEASES, CommitMissing

COMMITTED = Path(__file__).parents[2] / "docs" / "openapi.json"
PLAN_SCHEMA = COMMITTED.with_name("plan.schema.json")


def todays_document():
    """What a server with the default settings serves. It needs no stack."""
    services = SimpleNamespace(settings=Settings.model_construct(), database=None)
    return json.loads(json.dumps(create_app(services, None, None).openapi()))


def objection_from(release, document):
    """Why that document would break the release's clients, if it would."""
    if not (breaks := breaks_between(json.loads(release.read("docs/openapi.json")), document)):
        return None
    return f"This would break clients of release {release.version}:\n{_listed(breaks)}"


def objection_to(document, path):
    """Why that document must not replace the one at `path`, if there is a reason."""
    if not (breaks := breaks_between(json.loads(path.read_text()), document)):
        return None
    return (
        f"This would break clients:\n{_listed(breaks)}"
        "If it is meant, and no release has that yet, run `make openapi ARGS=--breaking`."
    )


def _listed(breaks):
    return "".join(f"  {it}\n" for it in breaks)


def save(document, path, *, may_break=False, releases=RELEASES):
    """`may_break` waives the comparison with `path`, but never that with a release."""
    for release in releases:
        try:
            if objection := objection_from(release, document):
                sys.exit(objection)
        except CommitMissing as missing:
            # Without `may_break`, the committed document stands in for the released one.
            if may_break:
                sys.exit(str(missing))
    if path.exists() and not may_break and (objection := objection_to(document, path)):
        sys.exit(objection)
    path.write_text(json.dumps(document, indent=1, sort_keys=True) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--breaking", action="store_true", help="break what no release has")
    PLAN_SCHEMA.write_text(json.dumps(plan_schema(), indent=1) + "\n")
    save(todays_document(), COMMITTED, may_break=parser.parse_args().breaking)
