"""The estimator: a Gaussian sum of IMM extended Kalman filters. docs/model.md describes it."""
