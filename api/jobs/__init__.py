"""The Jobs API, under /api/jobs."""
