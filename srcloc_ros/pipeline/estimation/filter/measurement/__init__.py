"""Measurement models. Each gives its residual and its Jacobian H, and takes one value in."""
