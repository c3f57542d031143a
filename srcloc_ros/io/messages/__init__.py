"""Messages, live or recorded: reading their fields, and filling them."""
