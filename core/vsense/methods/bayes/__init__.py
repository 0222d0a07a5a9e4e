"""`bayes`: many hypotheses about the load's shape, averaged by their evidence.

Each hypothesis is a Gaussian prior on the forces at a set of sites, so its evidence and posterior are small
algebra over the channels. There are three families:

- `fields`: diffuse, uniform and smooth loads, along the axes or following a curved `wall`;
- `scan`: one Gaussian patch from a fixed dictionary, which spans the doubt when the sensors say little;
- `patches`: one to three patches, fitted continuously, for when they say much. The estimate averages the `variants`
  of a fit, and the intervals those of its `rough` counterpart, which allows for load that the sensors hardly feel.
"""

from vsense.methods.bayes.method import Bayes

__all__ = ["Bayes"]
