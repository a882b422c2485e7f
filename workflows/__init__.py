"""What happens next and when. Deterministic, with no I/O."""
