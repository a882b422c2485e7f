"""The process that leases an app's jobs and runs them. docs/worker-protocol.md has its protocol."""
