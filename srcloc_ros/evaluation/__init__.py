"""Simulation, scoring, plots and the paper's experiments."""
