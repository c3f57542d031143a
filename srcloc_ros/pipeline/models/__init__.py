"""The state, and the process and measurement models over it. docs/model.md has the equations."""
