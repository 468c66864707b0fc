"""The few calls into ArviZ, for versions before and after 1.0."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from relgraph.tables import Floats

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1 on import
    import arviz


def _by_column(statistic: Any, draws: Floats, **options: Any) -> Floats:
    """A statistic of each column of (chain, draw, column); NaN for a constant column."""
    result = np.full(draws.shape[-1], np.nan)
    varying = (draws != draws[:1, :1]).any(axis=(0, 1))
    if varying.any():
        dataset = xr.Dataset({"x": (("chain", "draw", "column"), draws[..., varying])})
        with np.errstate(all="ignore"):
            result[varying] = statistic(dataset, **options)["x"].to_numpy()
    return result


def r_hat(draws: Floats) -> Floats:
    """Rank-normalised split R-hat (Vehtari et al. 2021). A lone chain's halves are compared."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = draws[0, : 2 * half].reshape(2, half, -1)
    return _by_column(arviz.rhat, draws)


def bulk_ess(draws: Floats) -> Floats:
    return _by_column(arviz.ess, draws, method="bulk")


def tail_ess(draws: Floats) -> Floats:
    return _by_column(arviz.ess, draws, method="tail", prob=(0.05, 0.95))


def container(groups: dict[str, xr.Dataset]) -> Any:
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
