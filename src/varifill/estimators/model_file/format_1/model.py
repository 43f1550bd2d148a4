"""The outer parts of format 1: the columns, settings and limits."""

from varifill._util.records import renamed

MIGRATIONS = {
    "SavedModel": renamed("saved model"),
    "Choice": renamed("choice"),
    "Model": renamed("model"),
    "Settings": renamed("settings"),
}
