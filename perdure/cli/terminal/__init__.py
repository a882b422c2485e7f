"""What `run` and `chat` show to a person, and ask of them."""
