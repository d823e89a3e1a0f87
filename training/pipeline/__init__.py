"""From nights to fitted models."""
