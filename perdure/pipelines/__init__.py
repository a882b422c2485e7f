"""Pipelines: jobs whose next calls a user's function decides, in a worker that leases them."""
