"""Files that users keep: anchors, parameters, paths, distances and poses."""
