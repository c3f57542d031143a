"""The compiled parts of the pipeline."""
