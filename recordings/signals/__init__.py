"""One reader per signal format."""
