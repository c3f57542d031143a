"""One belief about the tag, its motion and its ranges' errors. docs/model.md explains it."""
