"""The compiled steps. They always work in 3D: a known height is a z with no variance."""
