"""Threads, partitions, validation, atomic files and small statistics."""
