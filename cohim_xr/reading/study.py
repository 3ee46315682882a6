"""What the user says about each study."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import pandas as pd

from cohim_xr.errors import InputError
from cohim_xr.reading.chromosomes import natural_key
from cohim_xr.reading.formats import SYNONYMS
from cohim_xr.storage import Location

CHROM_CODES = ("auto", "plink", "gwas-ssf", "numbers")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_ROLE_NAMES = {"pvalue": "p", "snp_id": "id"}  # As the store calls them.
_SUFFIXES = re.compile(
    r"(\.(gz|bgz|bz2|xz|zst|zstd|zip|txt|tsv|csv|tab|tbl|vcf|parquet|pq|h|sumstats|regenie))+$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """One study's files, with whatever about them should not be left to detection.

    Parameters
    ----------
    files
        A path, URL, folder or pattern such as ``"chr*.gz"``, a pandas DataFrame, or a list.
    name
        The study's name. By default it comes from the file's.
    columns
        Column names by role, as in ``{"p": "P_LRT"}``. None leaves a role without a column.
    separator, encoding, header_line
        The character between fields (a space stands for any white space), the name of the
        text's encoding, and the number of the header's line, from 1.
    test
        The value of the TEST column whose rows to keep.
    sample
        The sample of a GWAS-VCF file that has several.
    chrom_codes
        What 23 to 26 mean: ``"plink"`` (X, Y, XY, MT), ``"gwas-ssf"`` (X, Y, MT), or
        ``"numbers"`` for a species with that many autosomes.

    Examples
    --------
    >>> Study("table.tsv", name="RA", columns={"p": "RA_pval"})
    Study(name='RA')
    """

    files: Any
    _: KW_ONLY
    name: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    separator: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    test: str | None = None
    sample: str | None = None
    chrom_codes: str = "auto"

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", _checked_columns(self.columns))
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if not re.fullmatch(r"[\t !#-~]", str(separator)):
                raise InputError(
                    "The separator must be one character, or tab, comma, semicolon or space, "
                    f"not {separator!r}."
                )
            object.__setattr__(self, "separator", separator)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"The encoding {self.encoding!r} is unknown. Try utf-8, utf-16 or cp1252."
                ) from None
        if self.header_line is not None and not (
            isinstance(self.header_line, int) and self.header_line > 0
        ):
            raise InputError(f"header_line counts from 1, and cannot be {self.header_line!r}.")
        if self.name is not None and not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"A study's name must be some text, not {self.name!r}.")
        require_choice("chrom_codes", self.chrom_codes, CHROM_CODES)

    def __repr__(self) -> str:
        return f"Study(name={self.name!r})"  # URLs may hold credentials.


def require_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")


def as_studies(sources: Any, storage_options: Mapping[str, Any] | None) -> list[Study]:
    """Return a Study for each source, whose `files` is a list of Locations and DataFrames."""
    if isinstance(sources, Mapping):
        studies = [replace(_as_study(source), name=str(name)) for name, source in sources.items()]
    else:
        studies = [_as_study(source) for source in _as_list(sources)]
    if not studies:
        raise InputError("No study was given. Give one file, or one pattern, for each.")
    return [replace(study, files=_files(study.files, storage_options)) for study in studies]


def default_name(files: Sequence[str], depth: int) -> str:
    """Return a name from what a study's files share, with `depth` folders before it.

    >>> default_name(["a/men_chr1.tsv.gz", "a/men_chr10.tsv.gz"], 1)
    'a/men'
    """
    paths = [file.split("?")[0].split("/") for file in files]
    stems = [_SUFFIXES.sub("", path[-1]) or path[-1] for path in paths]
    stem = os.path.commonprefix(stems)  # noqa: RUF071 (these are not paths)
    if len(set(stems)) > 1:
        stem = re.sub(r"(?i)[\W_]*(chrom|chr|part)?[\W_]*\d*$", "", stem)
    parts = [part for part in (*paths[0][:-1], stem) if part]
    return "/".join(parts[-depth - 1 :])


def _checked_columns(columns: Any) -> dict[str, str | None]:
    if not isinstance(columns or {}, Mapping):
        raise InputError("columns must map roles to column names, as in {'p': 'P_LRT'}.")
    checked = {}
    for role, name in (columns or {}).items():
        if _ROLE_NAMES.get(role, role) not in SYNONYMS:
            raise InputError(f"{role!r} is not a role. The roles are: {', '.join(SYNONYMS)}.")
        checked[_ROLE_NAMES.get(role, role)] = None if name in (None, "") else str(name)
    return checked


def _as_study(source: Any) -> Study:
    return source if isinstance(source, Study) else Study(source)


def _as_list(items: Any) -> list[Any]:
    if isinstance(items, set | frozenset):
        return sorted(items, key=str)
    is_one = isinstance(items, str | bytes | pd.DataFrame) or hasattr(items, "read")
    return [items] if is_one or not hasattr(items, "__iter__") else list(items)


def _files(files: Any, storage_options: Mapping[str, Any] | None) -> list[Any]:
    found: list[Any] = []
    for file in _as_list(files):
        if isinstance(file, pd.DataFrame):
            found.append(file)
        elif isinstance(file, str | os.PathLike | Location):
            found += _matches(Location.of(file, storage_options))
        else:
            raise InputError(
                f"A study is a path, a URL or a pandas DataFrame, not {type(file).__name__}."
            )
    if not found:
        raise InputError("A study has no files. Give at least one.")
    return found


def _matches(location: Location) -> list[Location]:
    matches = location.matches()
    if matches == [location]:
        return matches
    # Indexes and Spark's marks lie beside the data.
    matches = [
        match for match in matches if not re.search(r"/[._][^/]*$|\.(tbi|csi|md5)$", str(match))
    ]
    if not matches:
        raise InputError(f"No file matches {location}. Check the path or the pattern.")
    return sorted(matches, key=lambda match: natural_key(str(match)))
