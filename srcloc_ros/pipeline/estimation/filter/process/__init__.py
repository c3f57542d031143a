"""Process models. Each applies its F and its Q to one Gaussian."""
