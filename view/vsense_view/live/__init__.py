"""The live page: what it has heard, how that is served, and the page itself."""
