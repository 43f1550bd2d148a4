"""The loop compiler, and the loops that it compiles."""
