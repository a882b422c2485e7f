"""The text of files and replies that other programs wrote, in whatever form they gave it."""
