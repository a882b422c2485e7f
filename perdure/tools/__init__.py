"""The tools that a job can call: built in, from MCP servers, or on the client."""
