"""Affinities and the spectral step."""
