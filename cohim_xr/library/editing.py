"""Changing a library: one writer at a time, which tidies up after any that was interrupted."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from cohim_xr.errors import InputError, StoreError
from cohim_xr.library.catalogue import (
    PAGES,
    TRAITS,
    VARIANTS,
    Catalogue,
    Trait,
    commit,
    read_catalogue,
    require_catalogue,
    traits_named,
)
from cohim_xr.library.trait_array import keys_of
from cohim_xr.storage import Location
from cohim_xr.storage.hold import HOLDS, ITSELF, hold, require_holds
from cohim_xr.storage.mark import METADATA, is_library
from cohim_xr.storage.writer import LITTER

# While this file is there, the folder may have files that the catalogue does not name.
_UNFINISHED = "unfinished"
_OF_ONE_WRITE = re.compile(rf"(?:{PAGES}|{TRAITS}|{VARIANTS})/([0-9a-f]{{16}})([/.].*)?")


class Editor:
    """The one writer of a library."""

    def __init__(self, library: Location, catalogue: Catalogue | None) -> None:
        self.library = library
        self.catalogue = catalogue or Catalogue()
        self.may_have_strays = False
        self._exists = catalogue is not None
        self._has_begun = False

    def begin(self) -> None:
        """Call this before anything is written."""
        if not self._exists:
            commit(self.library, self.catalogue)
            self._exists = True
        if not self._has_begun:
            self.library.write(_UNFINISHED, b"")
            self._has_begun = True

    def commit(
        self, added: Sequence[Trait] = (), removed: Collection[str] = (), index: str | None = None
    ) -> None:
        self.begin()
        catalogue = replace(self.catalogue, index=index or self.catalogue.index)
        self.catalogue = commit(self.library, catalogue, added, removed)

    def sweep(self) -> None:
        """Delete what cohim-xr wrote and the catalogue does not name."""
        named = {self.catalogue.index, *(page.key for page in self.catalogue.pages)}
        named |= {trait.shard.key for trait in self.catalogue.traits}
        strays = [
            key
            for key in self.library.keys()  # noqa: SIM118
            if (key.endswith(".partial") and not key.startswith(HOLDS))
            or ((found := _OF_ONE_WRITE.fullmatch(key)) and found[1] not in named)
        ]
        require_holds()
        self.library.delete(strays)

    def finish(self) -> None:
        if self.may_have_strays:
            self.sweep()
        if self._has_begun:
            # If no trait could give a new library its index, nothing is left.
            self.library.delete([_UNFINISHED, *[METADATA] * (self.catalogue.index is None)])


@contextmanager
def editing(library: Location, task: str, *, create: bool) -> Iterator[Editor]:
    """Hold a library, which may be made in an empty place. A failure leaves its last commit."""
    library.require_writable()
    if not is_library(library) and not (create and _is_empty(library)):
        require_catalogue(library)
    with hold(library, [ITSELF], task):
        editor = Editor(library, read_catalogue(library))
        if library.read(_UNFINISHED) is not None:
            editor.begin()
            editor.sweep()
        try:
            yield editor
        except InputError as error:
            # After any other failure the last commit is in doubt, and the next writer tidies up.
            if not isinstance(error, StoreError):
                editor.may_have_strays = True
                editor.finish()
            raise
        editor.finish()


def remove_traits(library: Location, names: Sequence[str]) -> None:
    """Remove these traits, or none if one of them is unknown."""
    with editing(library, "cohim-xr library remove", create=False) as editor:
        traits = traits_named(editor.catalogue, names, library)
        editor.commit(removed=names)
        library.delete([key for trait in traits for key in keys_of(trait.shard)])


def _is_empty(location: Location) -> bool:
    return all(key.startswith(HOLDS) or LITTER.fullmatch(key) for key in location.keys())  # noqa: SIM118
