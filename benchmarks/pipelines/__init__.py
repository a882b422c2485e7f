"""The same pipelines on Perdure and on DBOS."""
