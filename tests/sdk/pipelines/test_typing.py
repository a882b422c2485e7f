"""A type checker sees through the decorators and `ctx`."""

import subprocess
import sys
from pathlib import Path

from tests.harness.checkout import ROOT


def test_a_step_keeps_its_functions_signature_and_return_type():
    sample = Path(__file__).with_name("typed_app.py")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", sample]
    checked = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)

    assert checked.returncode == 0, checked.stdout
