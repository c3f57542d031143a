"""The experiments of section V of the paper, rerun."""
