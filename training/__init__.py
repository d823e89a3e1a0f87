"""Folds, tuning, metrics, comparison and MLflow tracking."""
