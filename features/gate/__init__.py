"""Which seconds can be trusted."""
