"""The Gaussian sum: the kinds of hypothesis, and their birth, weights and merging."""
