"""The sources of a model, one to a file. Each has one function, `build(file, options) -> Model`."""
