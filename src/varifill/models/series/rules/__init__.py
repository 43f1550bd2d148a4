"""Rules that some columns obey, and that the predictors would not keep or would be misled by."""
