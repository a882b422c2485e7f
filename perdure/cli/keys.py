"""`perdure key`: the operator's way to keys, which needs the database and no key of its own."""

from datetime import timedelta
from typing import Annotated

import typer

from perdure.accounts.rights import Scope
from perdure.cli.options import DEFAULT_DATA_DIR, DataDir

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="What the key is for.")] = "unnamed",
    scope: Annotated[
        list[Scope] | None,
        typer.Option(metavar="NAME", help="Limit it to this, as apps:work. Can be repeated."),
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Make a key for the first owner, and print it. It cannot be shown again."""
    from perdure.accounts.operator_keys import create_owner_key
    from perdure.cli.operator import as_first_owner

    key, secret = as_first_owner(
        data_dir, lambda database, owner: create_owner_key(database, owner, name, scope)
    )
    typer.echo(f"Created {key.id}. Keep the key now; only its digest is stored.", err=True)
    print(secret)


@app.command("list")
def list_all(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Show the keys of the first owner's organizations."""
    from perdure.accounts.keys import list_keys
    from perdure.cli.operator import as_first_owner

    keys = as_first_owner(data_dir, list_keys)
    print(f"{'ID':30}  {'STARTS':10}  {'CREATED':10}  {'STATUS':7}  NAME")
    for key in keys:
        status = "revoked" if key.revoked_at else "active"
        name = key.name if key.name.isprintable() else repr(key.name)
        print(f"{key.id:30}  {key.hint + '…':10}  {key.created_at:%Y-%m-%d}  {status:7}  {name}")


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its id, its name, or the key itself.")],
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Stop a key from working, from its next request on."""
    from perdure.accounts.operator_keys import revoke_any_key
    from perdure.cli.operator import as_first_owner

    revoked = as_first_owner(data_dir, lambda database, owner: revoke_any_key(database, owner, key))
    print(f"Revoked {revoked.id}.")


@app.command()
def token(
    hours: Annotated[float, typer.Option(min=0, max=24 * 3650, help="Until it expires.")] = 24,
    data_dir: DataDir = DEFAULT_DATA_DIR,
) -> None:
    """Print a JWT for the first owner. It cannot be revoked, so it expires."""
    from perdure.cli.operator import owner_token

    print(owner_token(data_dir, timedelta(hours=hours)))


@app.command()
def link(data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Print a link that signs the first owner in to the console. It works once, within an hour."""
    from perdure.cli.operator import owner_link

    print(owner_link(data_dir))
