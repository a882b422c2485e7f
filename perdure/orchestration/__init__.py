"""The bridge from Postgres to Temporal."""
