"""One hypothesis's filter: its state, its models and its updates."""
