"""Figures, HTML reports and the package for devices."""
