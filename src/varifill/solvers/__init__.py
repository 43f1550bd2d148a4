"""Solvers of variety-based matrix completion."""
