"""Delimited text: its layout, its cells, and the ranges in it."""
