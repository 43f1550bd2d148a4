"""Choosing among predictors: held-out cells, weights and calibration."""
