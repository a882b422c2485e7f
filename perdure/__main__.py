"""`python -m perdure`, the same as the `perdure` command."""

import sys
from pathlib import Path

# `-m` puts the current folder first, where a user's own api/ or worker.py would shadow ours.
if sys.path[0] == str(Path.cwd()) and not sys.flags.safe_path:
    sys.path.append(sys.path.pop(0))

from perdure.cli.app import main

main()
