"""The fitted model as variables of a result, and back."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.schema import MODEL_VARIABLES
from cohim_xr.stats.chain import Chain
from cohim_xr.stats.em import Estimate
from cohim_xr.stats.free_model import structured
from cohim_xr.stats.grid import Grid, grid_of


def model_dataset(
    chains: Sequence[Chain], grid: Grid, names: list[str], estimates: Sequence[Estimate] | None
) -> xr.Dataset:
    """Return the small variables of a result. Without `estimates`, no EM was run."""
    histories = [estimate.history for estimate in estimates] if estimates else [()] * len(chains)
    log_likelihood = np.full((len(chains), max(1, *map(len, histories))), np.nan)
    for row, history in zip(log_likelihood, histories, strict=True):
        row[: len(history)] = history
    values: dict[str, Any] = {
        "transition": [chain.transition for chain in chains],
        "stationary": [chain.stationary for chain in chains],
        "free": [np.isin(np.arange(chain.n_states), chain.free) for chain in chains],
        "density": [chain.densities[:, :-1] for chain in chains],
        "bin_mlog10p": grid.edges,
        "log_likelihood": log_likelihood,
        "converged": [x.converged for x in estimates] if estimates else [True] * len(chains),
        "iterations": [x.iterations for x in estimates] if estimates else [0] * len(chains),
        "pair_study": [[names[member] for member in chain.members] for chain in chains],
    }
    variables = {
        name: (spec.dims, np.array(values[name], spec.dtype), {"description": spec.description})
        for name, spec in MODEL_VARIABLES.items()
    }
    n_members = len(chains[0].members)
    states = np.array([f"{state:0{n_members}b}" for state in range(2**n_members)], object)
    coords = dict.fromkeys(("state", "from_state", "to_state"), states)
    return xr.Dataset(variables, coords).set_coords(["bin_mlog10p", "pair_study"])


def model_of(result: xr.Dataset) -> xr.Dataset:
    """Return the model variables of a result, in memory."""
    if not isinstance(result, xr.Dataset) or not (
        "options" in result.attrs and all(name in result for name in MODEL_VARIABLES)
    ):
        raise InputError("This is not a whole result of fit. Call ds.cohim.fit() first.")
    others = [name for name, variable in result.variables.items() if "snp" in variable.dims]
    model = result.drop_vars(others)[list(MODEL_VARIABLES)].compute()
    return model.drop_attrs(deep=False)


def chains_of_model(model: xr.Dataset, names: list[str]) -> tuple[list[Chain], Grid]:
    """Return the chains of a model whose studies have these names, and their grid."""
    chains = []
    for pair in range(model.sizes["pair"]):
        studies = model["pair_study"].values[pair].tolist()
        if unknown := [name for name in studies if name not in names]:
            raise InputError(f"The model was fitted with {unknown}, which the data now lack.")
        densities = np.pad(model["density"].values[pair], [(0, 0), (0, 1)], constant_values=1.0)
        transition, stationary = (model[name].values[pair] for name in ("transition", "stationary"))
        members = tuple(map(names.index, studies))
        chain = Chain.of_matrix(members, transition, stationary, densities)
        chains.append(structured(chain, np.flatnonzero(model["free"].values[pair])))
    return chains, grid_of(model["bin_mlog10p"].values)


def record(result: xr.Dataset, name: str) -> Any:
    """Return one of a result's JSON attributes."""
    if name not in result.attrs:
        raise InputError("This is not a whole result of fit. Call ds.cohim.fit() first.")
    return json.loads(result.attrs[name])
