"""Rows that follow in time: kriging along each channel, corrected by what the other channels do."""
