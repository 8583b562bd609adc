"""What the things that a solver may do with a dictionary cost."""

from math import inf
from typing import NamedTuple


class Costs(NamedTuple):
    """Other layers choose by these numbers, and never ask how the atoms are stored.

    A *pass* is the product of every atom with one vector. An infinite cost says that the atoms
    have no way to do that thing.
    """

    #: The time of one multiply-add, over that on dense atoms.
    entry: float = 1.0
    #: The multiply-adds on dense atoms that take as long as a transform that gives all products.
    transform: float = inf
    #: The product with one atom, over that atom's share of a pass.
    read_alone: float = 1.0
    #: The passes that even a small part of a scan costs. It is 1 if all products come from one
    #: transform or one call, so that bounds on some atoms would spare nothing.
    least_scan: float = 0.0
    #: The passes that a solver's product costs, however few atoms are in it.
    call: float = 0.0
    #: The passes that it takes to copy one atom out, beyond the reading of its own entries.
    copy: float = 0.0
    #: How many atoms are worth copying out. It is 0 if they are read as fast where they are.
    most_copies: int = 0
    #: The passes that it takes to write every atom in another dense form, such as packed atoms.
    repack: float = inf
    #: The passes that the whole Gram matrix costs, if it is made by dense matrix products.
    gram: float = inf
    #: The same, if it is made by sparse products and so may be far larger than X.
    sparse_gram: float = inf
    #: The passes that it takes to list which atoms of a working set overlap, with their products.
    overlaps: float = inf
    #: The multiply-adds on dense atoms that the product of two atoms takes on average, where it is
    #: found from their overlap and is cheaper than a product of dense copies.
    pair: float = inf
    #: How many atoms one bound covers without an index. On a grid that is finer than its image,
    #: those of a cell share one.
    cell: int = 1
    #: The passes that it takes to update the residual and correlate it in one reading of X.
    fused_step: float = inf
