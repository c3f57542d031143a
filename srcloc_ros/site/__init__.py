"""Offline work on the anchors: calibrate, survey and plan."""
