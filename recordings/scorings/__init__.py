"""One reader per family of scoring exports."""
