"""Figures for a paper, beyond the plain measures of agreement."""
