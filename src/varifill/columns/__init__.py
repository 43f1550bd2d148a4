"""What each column is: its kind, and one schema for every way in."""
