"""One range set in, one Fix out. Arrays only: no clock, ids, files or ROS."""
