"""Which part of a recording is a night, and how a run of nights is told."""
