"""Groups of zones whose policies serve each other, found from the zero-shot matrix."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from transfer.tables import Curve, curves_of
from zones.records import Floats, Ints

ALWAYS_JOINED_RATIO = 0.8
DRAWS, BLOCK_DAYS = 1000, 7


def zone_clusters(daily: pd.DataFrame) -> pd.DataFrame:
    """From transfer_days.parquet, a row for each `zone`, with its `cluster` (from 1) and that cluster's `support`.

    `support` is the share of bootstrap draws that give a cluster of exactly the same zones. Both are blank for a
    zone whose own uplift is not clearly above zero, as nothing can be measured against it, and for all zones if
    fewer than two are left.
    """
    curves = list(curves_of(daily[(daily.start == "source") & (daily.days == 0)]))
    zones = sorted({curve.target for curve in curves})
    placed = sorted(curve.target for curve in curves if curve.source == curve.target and curve.defined)
    table = pd.DataFrame({"cluster": pd.Series(dtype="Int64"), "support": pd.Series(dtype=float)})
    if len(placed) > 1:
        by_pair = {
            (placed.index(curve.source), placed.index(curve.target)): _ratios(curve)
            for curve in curves
            if curve.defined and {curve.source, curve.target} <= set(placed)
        }
        ratios = np.full((len(by_pair[0, 0]), len(placed), len(placed)), np.nan)
        for (source, target), values in by_pair.items():
            ratios[:, source, target] = values
        labels = np.array([cluster_labels(matrix) for matrix in ratios])
        together = labels[:, :, None] == labels[:, None, :]
        support = (together[1:] == together[0]).all(axis=2).mean(axis=0)
        table = pd.DataFrame({"cluster": pd.array(labels[0], "Int64"), "support": support}, index=placed)
    return table.reindex(zones).rename_axis("zone").reset_index()


def _ratios(curve: Curve) -> Floats:
    """The measured ratio, and then that of each draw of a circular block bootstrap of the test days."""
    days = len(curve.in_zone)
    block = max(1, min(BLOCK_DAYS, days // 4))  # a block of all days would draw each once, and so claim certainty
    starts = np.random.default_rng(0).integers(days, size=(DRAWS, -(-days // block), 1))
    drawn = np.vstack([np.arange(days), (starts + np.arange(block)).reshape(DRAWS, -1)[:, :days] % days])
    abroad, in_zone = (eur.mean(axis=1)[drawn].sum(axis=1) for eur in (curve.uplift[0], curve.in_zone))
    # A draw in which the in-zone policy loses must not flip the ratio's sign: it counts as an extreme.
    return abroad / np.maximum(in_zone, 1e-9)


def cluster_labels(ratios: Floats) -> Ints:
    """Average linkage on a square matrix of ratios, blank where undefined. Labels count from 1, in order of zone.

    Groups that keep ALWAYS_JOINED_RATIO of each other's uplift are joined. Below that, joining stops before the
    largest fall in what they keep.
    """
    both_ways = np.stack([ratios, ratios.T]).clip(0, 1)
    kept = np.nansum(both_ways, axis=0) / np.isfinite(both_ways).sum(axis=0).clip(min=1)
    tree = linkage(squareform(1 - kept, checks=False), "average")
    losses = np.append(0, tree[:, 2]).clip(min=1 - ALWAYS_JOINED_RATIO)
    labels = fcluster(tree, losses[np.diff(losses).argmax()], "distance")
    return pd.factorize(labels)[0] + 1
