"""Each job's ordered log, and the wake-ups that tell readers it has grown."""
