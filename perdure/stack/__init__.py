"""The embedded Postgres and Temporal servers, and the data folder they live in."""
