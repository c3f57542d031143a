"""From ranges to sets: ids, clocks and rounds, and the other sensors by time."""
