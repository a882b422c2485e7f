"""The commands that only talk to a running server, most of them through /api/v1."""
