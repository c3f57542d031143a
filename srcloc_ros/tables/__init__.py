"""The one reader of delimited text, below all that reads a table."""
