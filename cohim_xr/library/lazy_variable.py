"""A variable of a library as a Dask array, from which a selection is a smaller library's.

Dask itself would keep the graph of every trait, and read whole blocks to cut a window from them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.library.catalogue import Trait
from cohim_xr.library.trait_array import TraitReader
from cohim_xr.schema import INPUT_VARIABLES


@dataclass(frozen=True)
class Selection:
    """Some traits, and the numbers in the index of some SNPs."""

    reader: TraitReader
    traits: Sequence[Trait]
    snps: da.Array

    def array(self, name: str) -> da.Array:
        """Return a variable with a task for each trait and block, which are made when needed."""
        dtype = INPUT_VARIABLES[name].dtype
        if not self.traits:
            return da.zeros((0, self.snps.size), dtype=dtype, chunks=((0,), *self.snps.chunks))
        lazy = da.blockwise(
            _ReadBlock(self.reader, name),
            "ij",
            *(self._lazy_traits, "i", self.snps, "j"),
            name=f"library-{name}-{tokenize(self._lazy_traits.name, self.snps.name)}",
            meta=np.empty((0, 0), dtype),
            align_arrays=False,
        )
        array = _Selectable(lazy.dask, lazy.name, lazy.chunks, dtype=dtype)
        array.origin = self, name, lazy.name
        return array

    @cached_property
    def _lazy_traits(self) -> da.Array:
        keys = " ".join(trait.shard.key for trait in self.traits)
        name = f"traits-{tokenize(self.reader.library.identity, keys)}"
        traits = np.fromiter(self.traits, object, len(self.traits))
        graph = {(name, row): traits[row : row + 1] for row in range(traits.size)}
        return da.Array(graph, name, ((1,) * traits.size,), meta=traits[:0])


class _ReadBlock:
    def __init__(self, reader: TraitReader, name: str) -> None:
        self.reader, self.name = reader, name

    def __dask_tokenize__(self) -> Any:
        return self.reader.library.identity, self.name

    def __call__(self, traits: NDArray[Any], snps: Integers) -> NDArray[Any]:
        return self.reader.values(self.name, traits[0], snps)[None]


class _Selectable(da.Array):
    origin: tuple[Selection, str, str]  # With the variable's name, and the array's own.

    def __getitem__(self, index: Any) -> da.Array:
        selection, name, own_name = self.origin
        keys = [*(index if isinstance(index, tuple) else [index])]
        keys = keys[:-1] if keys and keys[-1] is Ellipsis else keys
        # An assignment changes the array in place, and gives it another name.
        is_plain = self.name == own_name and len(keys) <= 2 and all(map(_is_plain, keys))
        if not is_plain or sum(np.ndim(key) for key in keys) > 1:
            return super().__getitem__(index)
        of_traits, of_snps = (*keys, slice(None), slice(None))[:2]
        rows = np.atleast_1d(np.arange(len(selection.traits))[of_traits])
        snps = selection.snps[[of_snps] if _is_number(of_snps) else of_snps]
        if not snps.size:
            return super().__getitem__(index)
        traits = [selection.traits[row] for row in rows.tolist()]
        array = replace(selection, traits=traits, snps=snps).array(name)
        if not (_is_number(of_traits) or _is_number(of_snps)):
            return array
        squeeze = tuple(0 if _is_number(key) else slice(None) for key in (of_traits, of_snps))
        return da.Array.__getitem__(array, squeeze)

    def copy(self) -> da.Array:
        selection, name, own_name = self.origin
        return selection.array(name) if self.name == own_name else super().copy()


def _is_number(key: Any) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool)


def _is_plain(key: Any) -> bool:
    is_numbers = isinstance(key, np.ndarray) and key.ndim == 1 and key.dtype.kind in "iu"
    return is_numbers or _is_number(key) or isinstance(key, slice)
