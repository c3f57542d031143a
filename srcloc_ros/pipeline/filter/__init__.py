"""The estimator: a Gaussian sum of IMM extended Kalman filters. Each step returns a new value."""
