"""Jobs that start other jobs. To its owner, such a tree is one job."""
