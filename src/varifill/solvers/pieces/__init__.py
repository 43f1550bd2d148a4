"""Split a reducible variety into its flat pieces, which need far fewer entries per row than its lift.

Rows are in homogeneous coordinates, so an affine piece is a linear subspace with one more dimension.
"""
