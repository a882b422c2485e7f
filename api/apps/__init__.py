"""The protocol of apps' workers, under /api/v1/apps."""
