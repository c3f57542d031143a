"""A stream of ranges in, a stream of poses out: synchronize, screen, calibrate, track."""
