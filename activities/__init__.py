"""Effects: model calls and tools, each of which records its own result."""
