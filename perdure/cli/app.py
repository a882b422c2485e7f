"""The commands. Each imports what it needs when it runs, so that the light ones start quickly."""

import sys
from typing import Annotated

import typer

from perdure import __version__
from perdure.cli import keys
from perdure.cli.options import DEFAULT_DATA_DIR, DEFAULT_PORT, ConfigPath, DataDir
from perdure.errors import PerdureError

app = typer.Typer(
    help="AI jobs that outlive crashes, deploys and dropped connections.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.add_typer(keys.app, name="key")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"perdure {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address that the API listens on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = DEFAULT_PORT,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    config: ConfigPath = None,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the jobs to other workers.")
    ] = False,
) -> None:
    """Run the API and a worker, with whichever of Postgres and Temporal has no URL set."""
    from perdure.cli.serve import run_server

    run_server(host, port, data_dir, config, with_worker=not no_worker)


@app.command()
def worker(data_dir: DataDir = DEFAULT_DATA_DIR, config: ConfigPath = None) -> None:
    """Run one more worker, on the URLs that are set or on the data folder's running server."""
    from perdure.cli.work import run_worker

    run_worker(data_dir, config)


def main() -> None:
    try:
        app(prog_name="perdure")
    except PerdureError as error:
        sys.exit(str(error))
