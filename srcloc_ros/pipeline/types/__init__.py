"""The records that all stages share. They import nothing else of the pipeline."""
