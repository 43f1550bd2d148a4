"""Fitted things that fill a new row, and the choice among them."""
