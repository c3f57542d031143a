"""Speed, memory and accuracy. Every ratio is between things timed in the same run."""
