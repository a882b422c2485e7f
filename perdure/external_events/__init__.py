"""Events that are sent to jobs from outside, and the waits for them. A job's log is `events`."""
