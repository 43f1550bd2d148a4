"""File formats: read to a table, write back only the filled cells."""
