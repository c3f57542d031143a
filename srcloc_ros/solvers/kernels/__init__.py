"""The compiled solver. docs/algorithms.md derives the formulas and names the symbols."""
