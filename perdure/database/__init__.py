"""The connection to Postgres, column types and migrations."""
