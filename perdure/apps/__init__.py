"""Apps: the tools and pipelines that an organization's own workers announce and run."""
