"""Where to draw the agents of a graph."""

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet.graphs.network import Network

STEPS = 100


def places_of(network: Network) -> Array:
    """[n, 2]: the agents' own positions, or else places whose distances are close to their counts of hops.

    The method is stress majorisation. NetworkX has one like it, which takes longer to import than a report's figure
    takes to draw. Time grows as n³, so it is for a few hundred agents at most.
    """
    if "positions" in network.extras:
        return network.extras["positions"][:, :2]
    hops = _hops(network)
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    spread, places = np.linalg.pinv(_laplacian(weights), hermitian=True), _first_places(hops)
    for _ in range(STEPS):
        lengths = np.hypot(*(axis[:, None] - axis for axis in places.T))
        places = spread @ (_laplacian(weights * hops / np.maximum(lengths, 1e-9)) @ places)
    return places


def _hops(network: Network) -> Array:
    """Between every two agents. Those with no path between them count as one more than the farthest with one."""
    hops = np.where(np.eye(len(network.names)), 0.0, np.inf)
    hops[network.sender, network.receiver] = 1
    for through in range(len(hops)):
        hops = np.minimum(hops, hops[:, through, None] + hops[through])
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)


def _first_places(hops: Array) -> Array:
    """Classical scaling, with each agent nudged its own way so that two with the same neighbours part."""
    centring, angles = np.eye(len(hops)) - 1 / len(hops), np.arange(len(hops))
    sizes, axes = np.linalg.eigh(-centring @ hops**2 @ centring / 2)
    widest = (axes * np.sqrt(sizes.clip(0)))[:, ::-1][:, :2]
    places: Array = widest + 0.01 * np.stack([np.sin(angles), np.cos(angles)], axis=1)
    return places


def _laplacian(weights: Array) -> Array:
    matrix: Array = np.diag(weights.sum(axis=1)) - weights
    return matrix
