"""Other people's recordings: where they are published, and how they become our tables."""
