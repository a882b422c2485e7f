"""Jobs and their calls: the one model behind every protocol."""
