"""Files that people type: YAML, its units, and the config."""
