"""The offline stage: from a structure file to a model file."""
