"""Empty databases in a running server's Postgres."""

import contextlib
import secrets
from urllib.parse import urlsplit


@contextlib.contextmanager
def scratch_database(server, options=""):
    name = f"scratch_{secrets.token_hex(4)}"
    with server.connect(autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield urlsplit(server.info.database_url)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")
