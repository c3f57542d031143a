"""What to tell the user: poses, counts, warnings and advice."""
