"""The scikit-learn classes, dataframes, saved models and Dask."""
