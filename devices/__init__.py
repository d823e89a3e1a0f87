"""What a firmware team gets: the model, its contract, test vectors and C source."""
