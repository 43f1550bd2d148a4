"""Rows in no order: the fit, and one file per predictor."""
