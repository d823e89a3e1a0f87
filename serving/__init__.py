"""Loads a model and scores a recording, on the base install; the HTTP service."""
