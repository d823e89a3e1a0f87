"""Files to recordings, scorings and cohorts; the simulator."""
