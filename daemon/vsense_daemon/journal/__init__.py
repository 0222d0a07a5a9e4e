"""One SQLite file for each structure: its latest blocks, how far the work has come, and what is not yet sent."""
