"""Format 1's time-series models."""

from varifill._util.records import renamed

MIGRATIONS = {
    "Channels": renamed("channels"),
    "Coupling": renamed("coupling"),
    "SeriesModel": renamed("series model"),
    "Predictors": renamed("series predictors"),
}
