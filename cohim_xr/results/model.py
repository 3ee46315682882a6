"""The fitted model as variables of a result, and back."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cohim_xr.errors import InputError
from cohim_xr.records.attributes import CHROMOSOME_STARTS, NOT_A_RESULT, OPTIONS
from cohim_xr.results.parts import require_hmm, require_unspread
from cohim_xr.results.studies import fitted_names, present_names
from cohim_xr.schema import MODEL_VARIABLES, TEXT
from cohim_xr.stats.hmm.chain import Chain, state_bits
from cohim_xr.stats.hmm.em import Estimate
from cohim_xr.stats.hmm.grid import Grid, grid_of
from cohim_xr.stats.hmm.joint_flexible import structured

_STATE_DIMS = ("state", "from_state", "to_state")


def model_dataset(
    chains: Sequence[Chain], grid: Grid, names: list[str], estimates: Sequence[Estimate] | None
) -> xr.Dataset:
    """Return the small variables of a result. Without `estimates`, no EM was run."""
    histories = [estimate.history for estimate in estimates] if estimates else [()] * len(chains)
    log_likelihood = np.full((len(chains), max(1, *map(len, histories))), np.nan)
    for row, history in zip(log_likelihood, histories, strict=True):
        row[: len(history)] = history
    values: dict[str, ArrayLike] = {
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
    coords = dict.fromkeys(_STATE_DIMS, states)
    return xr.Dataset(variables, coords).set_coords(["bin_mlog10p", "pair_study"])


def model_of(result: xr.Dataset) -> xr.Dataset:
    """Return the model variables of a result, in memory and under the studies' present names."""
    if not isinstance(result, xr.Dataset) or not OPTIONS.is_in(result):
        raise InputError(NOT_A_RESULT)
    require_hmm(result, "This")
    require_unspread(result)
    for name, spec in MODEL_VARIABLES.items():
        if name not in result or set(result[name].dims) != set(spec.dims):
            raise _altered(f"`{name}` is gone, or lacks the dimensions {spec.dims}")
        if spec.dtype is np.float64 and result[name].dtype != spec.dtype:
            raise _altered(f"`{name}` was converted to {result[name].dtype}")
    others = [name for name, variable in result.variables.items() if "snp" in variable.dims]
    model = result.drop_vars(others)[list(MODEL_VARIABLES)].compute().drop_attrs(deep=False)
    for name, spec in MODEL_VARIABLES.items():
        model[name] = model.variables[name].transpose(*spec.dims).astype(spec.dtype, copy=False)
    _check_complete(model, result)
    # A whole number there is what `fillna` put after the last step.
    history = model.variables["log_likelihood"]
    model["log_likelihood"] = history.copy(data=np.where(history % 1 == 0, np.nan, history))
    present = present_names(result)
    names = {name: present.get(name, name) for name in fitted_names(result)}
    if len(set(names.values())) < len(names):
        raise _altered("a study has taken the name of one that was left out")
    studies = [[names[name] for name in row] for row in model["pair_study"].values.tolist()]
    model["pair_study"] = model.variables["pair_study"].copy(data=np.array(studies, TEXT))
    return model


def _check_complete(model: xr.Dataset, result: xr.Dataset) -> None:
    fitted, chains = fitted_names(result), model["pair_study"].values.tolist()
    size = len(fitted) if OPTIONS.read(result)["model"] == "joint" else 2
    # Results that were saved without this attribute may list a chain's members in any order.
    arranged: Any = list if CHROMOSOME_STARTS.is_in(result) else sorted
    if sorted(map(arranged, chains)) != sorted(map(arranged, combinations(fitted, size))):
        raise _altered("pairs or their members were left out, repeated or turned round")
    states = [f"{state:0{size}b}" for state in range(2**size)]
    if any(model[dim].values.tolist() != states for dim in _STATE_DIMS):
        raise _altered("states were left out or reordered")
    edges = model["bin_mlog10p"].values
    if edges[:1].tolist() != [0] or (np.diff(edges) <= 0).any():
        raise _altered("bins were left out or reordered")


def _altered(fault: str) -> InputError:
    return InputError(
        f"This is only a part of a result's model: {fault}. Use the result as fit gave it."
    )


def in_study_order(model: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Return the same model, laid out as a fit of the studies in this order would have it."""
    studies = model["pair_study"].values.tolist()
    if unknown := sorted({name for row in studies for name in row} - set(names)):
        raise InputError(f"The model was fitted with {unknown}, which the data now lack.")
    members = np.array([[names.index(name) for name in row] for row in studies])
    pairs = np.lexsort(np.sort(members, axis=1).T[::-1])
    if (np.diff(members) > 0).all() and (np.diff(pairs) > 0).all():
        return model  # With many studies, a copy of the densities is large.
    model = model.copy(deep=True)
    n_members = members.shape[1]
    for pair, order in enumerate(np.argsort(members, axis=1)):
        # Digit k of a new state is digit order[k] of the old one.
        states = state_bits(n_members) @ 2 ** (n_members - 1 - order)
        moves = np.ix_(states, states)
        indexers = {"pair_study": order, "density": order, "stationary": states, "free": states}
        for name, indexer in (*indexers.items(), ("transition", moves)):
            values = model.variables[name].values
            values[pair] = values[pair][indexer]
    return model.isel(pair=pairs)


def chains_of_model(model: xr.Dataset, names: list[str]) -> tuple[list[Chain], Grid]:
    """Return the chains of a model, and their grid. Chains and members follow these names."""
    model = in_study_order(model, names)
    chains = []
    for pair in range(model.sizes["pair"]):
        studies = model["pair_study"].values[pair].tolist()
        densities = np.pad(model["density"].values[pair], [(0, 0), (0, 1)], constant_values=1.0)
        transition, stationary = (model[name].values[pair] for name in ("transition", "stationary"))
        members = tuple(map(names.index, studies))
        chain = Chain.of_matrix(members, transition, stationary, densities)
        chains.append(structured(chain, np.flatnonzero(model["free"].values[pair])))
    return chains, grid_of(model["bin_mlog10p"].values)
