"""Running CalculiX, and reading what it writes."""
