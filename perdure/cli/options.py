"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA_DIR = Path(".perdure")
DEFAULT_PORT = 8700

DataDir = Annotated[
    Path, typer.Option(help="The folder for the embedded servers' state and the generated secrets.")
]
ConfigPath = Annotated[
    Path | None,
    typer.Option(
        help="Agents, MCP servers and tool overrides.", show_default="perdure.toml, if present"
    ),
]
