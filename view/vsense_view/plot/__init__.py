"""`inspect --plot`: a model, what is on it, its groups and its modes, as one web page."""
