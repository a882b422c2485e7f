"""The project as it stands in the working tree, as a git repository of one commit."""

import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]


def copy_as_repository(destination):
    left_out = shutil.ignore_patterns(".*", "__pycache__", "dist", "tests")
    shutil.copytree(ROOT, destination, ignore=left_out)
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com"]
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "The only commit"]):
        subprocess.run([*git, *command], cwd=destination, capture_output=True, check=True)
    return destination
