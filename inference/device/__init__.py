"""The parts of `inference.check_device`. They need no library for file formats."""
