"""Running the product as a user does: shared by the demo, the tests and the benchmarks."""
