"""What a sensor shows of the sleeper."""
