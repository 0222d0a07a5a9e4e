"""The page of `vsense report`."""
