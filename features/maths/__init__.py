"""Filters and array operations, which know nothing of sleep."""
