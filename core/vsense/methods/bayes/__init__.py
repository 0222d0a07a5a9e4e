"""`bayes`: many hypotheses about the load's shape, averaged by their evidence.

Each hypothesis is a Gaussian prior on the forces at a set of sites, so its evidence and posterior are small
algebra over the channels. There are three families:

- `fields`: diffuse, uniform and smooth loads;
- `scan`: one Gaussian patch from a fixed dictionary, which spans the doubt when the sensors say little;
- `patches`: one to three patches, fitted continuously and free to differ from a Gaussian, for when they say much.
"""

from vsense.methods.bayes.method import Bayes

__all__ = ["Bayes"]
