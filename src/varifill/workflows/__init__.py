"""What the commands do: fill a file, fill a folder, evaluate, summarise."""
