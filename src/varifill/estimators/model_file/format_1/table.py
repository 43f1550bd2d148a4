"""Format 1's models of noisy tables."""

from varifill._util.records import renamed

MIGRATIONS = {
    "Calibration": renamed("calibration"),
    "Columns": renamed("working columns"),
    "Ensemble": renamed("ensemble"),
    "Factors": renamed("factor analysis"),
    "Subspace": renamed("factor model"),
    "Grove": renamed("mixture forest"),
    "Level": renamed("mixture level"),
    "Local": renamed("local kernel"),
    "TableModel": renamed("table model"),
    "Shrinkage": renamed("shrinkage"),
    "Tree": renamed("mixture tree"),
    "Warp": renamed("warp"),
}
