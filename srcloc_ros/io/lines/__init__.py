"""Text that a device prints: from a log, a serial port or a topic."""
