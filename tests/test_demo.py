import subprocess
import sys

import psutil

from tests.harness.checkout import ROOT
from tests.harness.processes import clean_environment
from tests.harness.waiting import PATIENCE_SECONDS, eventually


def processes_in(folder):
    every = psutil.process_iter(["cwd", "cmdline"])
    return [each.info for each in every if (each.info["cwd"] or "").startswith(str(folder))]


def test_the_demo_outlives_its_worker_and_its_code_and_leaves_nothing(tmp_path):
    done = subprocess.run(
        [sys.executable, ROOT / "examples/demo.py"],
        cwd=tmp_path,
        env=clean_environment(TMPDIR=str(tmp_path), PERDURE_DATABASE_URL="not for the demo"),
        capture_output=True,
        text=True,
        timeout=3 * PATIENCE_SECONDS,
        check=False,
    )

    assert done.returncode == 0, done.stdout + done.stderr
    assert "SIGKILL" in done.stdout
    assert ": send the report\n  result: Shipped 6 orders.\n" in done.stdout
    assert done.stdout.endswith("no step ran twice.\n")
    eventually(lambda: not processes_in(tmp_path), lambda: processes_in(tmp_path))
    assert list(tmp_path.iterdir()) == []
