"""Kernels, the monomial lift, rank and sampling bounds, vanishing polynomials."""
