"""Parquet, NumPy and MATLAB files."""
