"""Sending events to the jobs that wait for them."""
