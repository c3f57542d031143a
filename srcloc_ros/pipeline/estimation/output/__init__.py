"""What comes of the belief: the track, the corrected ranges and the heading."""
