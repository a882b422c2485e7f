"""HTTP only: one package per protocol. A route parses, calls `perdure`, and shapes the reply."""
