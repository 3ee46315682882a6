"""GWAS-VCF, in which each sample is a study and its statistics are packed into one field."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cohim_xr.errors import InputError
from cohim_xr.reading.cells import null_if_missing
from cohim_xr.reading.columns import Columns, choose_columns, listed
from cohim_xr.reading.formats import EFFECTS, EVIDENCE, OTHER
from cohim_xr.reading.study import Study

FORMAT_PLACE = 8


def find_studies(
    header: list[str], rows: list[list[str]], study: Study, file: str
) -> dict[str, tuple[Columns, int, dict[str, str]]]:
    """Return, for each sample, the fixed columns, the sample's place, and each role's key."""
    samples = {name: place for place, name in enumerate(header) if place > FORMAT_PLACE}
    if study.sample is not None:
        if study.sample not in samples:
            raise InputError(
                f"{file} has no sample {study.sample!r}. Its samples are: {listed(list(samples))}."
            )
        samples = {study.sample: samples[study.sample]}
    if not samples or not rows:
        raise InputError(f"{file} is a VCF file without statistics, or with rows of unlike length.")
    keys = list(dict.fromkeys(key for row in rows for key in row[FORMAT_PLACE].split(":")))
    fixed = header[:5]
    names = [*fixed, *(key for key in keys if key not in fixed)]
    columns = next(iter(choose_columns(names, OTHER, study.columns, (), file).values()))
    fields = {
        role: names[place]
        for role, place in columns.items()
        if place >= len(fixed) and (role in (*EVIDENCE, *EFFECTS) or role in study.columns)
    }
    columns = {role: place for role, place in columns.items() if place < len(fixed)}
    return {
        name if len(samples) > 1 else "": (columns, place, fields)
        for name, place in samples.items()
    }


def unpack(
    keys: pa.StringArray, packed: pa.StringArray, fields: dict[str, str]
) -> dict[str, pa.StringArray]:
    """Return a column for each role. Rows may differ in their keys, and may leave off the last."""
    formats = keys.fill_null("").dictionary_encode()
    orders = [text.split(":") for text in formats.dictionary.to_pylist()]
    values = pc.split_pattern(packed.fill_null(""), ":")
    offsets = values.offsets.to_numpy()
    columns = {}
    for role, key in fields.items():
        places = np.array([order.index(key) if key in order else -1 for order in orders])
        place = places[formats.indices.to_numpy()]
        absent = (place < 0) | (place >= np.diff(offsets))
        columns[role] = null_if_missing(
            values.values.take(pa.array(offsets[:-1] + place, mask=absent))
        )
    return columns
