"""The parts of what `export` writes for a device."""
