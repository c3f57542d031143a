"""Kernels for arrival times: ranges that share an unknown offset. See docs/differences.md."""
