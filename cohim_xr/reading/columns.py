"""Choosing the column for each role, from a header and the user's overrides."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from cohim_xr.errors import InputError
from cohim_xr.reading.formats import (
    EFFECTS,
    EVIDENCE,
    METHODS,
    OTHER_TESTS,
    SYNONYMS,
    Format,
    simplify,
    without_build,
)
from cohim_xr.text import printable

Columns = dict[str, int]  # From role to the column's place in the header.

_LISTED = 60
_KNOWN = {role: frozenset(names.split()) for role, names in SYNONYMS.items()}
_ALL_KNOWN = frozenset().union(*_KNOWN.values())
_LONGEST_NAME = 200
_PLACE = ("chrom", "pos")
_ALONE_ENOUGH = (*EVIDENCE, "z", "chisq")


def count_known(header: list[str], named: Collection[str]) -> int:
    """Count the distinct names that we know or the user gave, to tell a header from a title."""
    names = {simplify(name[:_LONGEST_NAME]) for name in header}
    known = _ALL_KNOWN | set(map(simplify, named))
    return sum(without_build(name) in _ALL_KNOWN or name in known for name in names)


def choose_columns(
    header: list[str],
    kind: Format,
    overrides: Mapping[str, str | None],
    empty: Collection[int],
    file: str,
) -> dict[str, Columns]:
    """Return the columns of each study in a table. The only study of a table has the name "".

    Columns in `empty` had no value in the first rows, and are a last resort for p-values.
    """
    given = {role: _find(header, name, file) for role, name in overrides.items() if name}
    found = _by_name(header, kind, empty, taken=set(given.values()))
    if given.keys() & EVIDENCE:
        found = {role: place for role, place in found.items() if role not in EVIDENCE}
    elif given.keys() & {"z", "chisq"} and not found.keys() & EVIDENCE:
        found = {role: place for role, place in found.items() if role not in ("z", "chisq")}
    if "odds_ratio" in given or "z" in given:
        found.pop("beta", None)
    columns = {role: place for role, place in found.items() if role not in overrides} | given
    _drop_redundant(columns, given, empty)

    studies = _with_affixed(columns, _affixed(header, kind), overrides, header, file)
    for chosen in studies.values():
        _require_evidence(chosen, header, file)
        _require_distinct(chosen, header, file)
    return {
        name: {role: chosen[role] for role in SYNONYMS if role in chosen}
        for name, chosen in studies.items()
    }


def listed(header: list[str]) -> str:
    """Return a header as a message shows it."""
    names = ", ".join(printable(name[:40]) for name in header[:_LISTED])
    return names + (f" and {len(header) - _LISTED} more" if len(header) > _LISTED else "")


def evidence_role(name: str) -> str:
    """Return the role that a study's one column has by its name: p, unless it says otherwise."""
    readings = [role for role, _ in _readings(name) if role in _ALONE_ENOUGH]
    whole = [role for role in _ALONE_ENOUGH if simplify(name) in _KNOWN[role]]
    return (whole or readings or ["p"])[0]


def is_derivable(columns: Columns) -> bool:
    """Tell whether p-values can be computed from these columns."""
    roles = columns.keys()
    return bool(roles & {"z", "chisq"} or ("se" in roles and roles & {"beta", "odds_ratio"}))


def _by_name(header: list[str], kind: Format, empty: Collection[int], taken: set[int]) -> Columns:
    names = [simplify(name[:_LONGEST_NAME]) for name in header]
    found = {}
    for role, synonyms in SYNONYMS.items():
        wanted = kind.columns.get(role, synonyms).split()
        places = [
            place
            for pattern in map(re.compile, wanted)
            for place, name in enumerate(names)
            if pattern.fullmatch(name)
        ]
        if role in (*_PLACE, "locus"):
            places += [place for place, name in enumerate(names) if without_build(name) in wanted]
        places = [place for place in places if place not in taken]
        if role in EVIDENCE:
            places.sort(key=lambda place: place in empty)
        if places:
            found[role] = places[0]
    return found


def _drop_redundant(columns: Columns, given: Columns, empty: Collection[int]) -> None:
    def drop(*roles: str) -> None:
        for role in set(roles) - given.keys():
            columns.pop(role, None)

    if "pos" in columns and "chrom" not in columns and columns["pos"] == columns.get("locus"):
        drop("pos")  # "chr:pos"
    if "other_allele" in columns:
        if "ref" in columns and not columns.keys() & {"effect_allele", "alt"}:
            columns["effect_allele"] = columns.pop("ref")  # GWAMA's and METAL's older word.
        drop("ref", *["alt"] * ("effect_allele" in columns))
    paired = len(columns.keys() & {"effect_allele", "other_allele", "ref", "alt"}) > 1
    if paired:
        drop("alleles")
    placed = all(role in columns for role in _PLACE)
    if columns.get("locus") == columns.get("id") or (paired and placed):
        drop("locus")
    if any(columns[role] not in empty for role in EVIDENCE if role in columns):
        drop(*(role for role in EVIDENCE if columns.get(role) in empty))


def _readings(name: str) -> list[tuple[str, str]]:
    """Return the ways to read a name as a statistic and an affix, longest statistic first."""
    name = name[:_LONGEST_NAME]
    cuts = [(name[: cut.start()], name[cut.end() :]) for cut in re.finditer(r"[_.\- :]+", name)]
    splits = [*cuts, *((stem, affix) for affix, stem in cuts)]
    if numbered := re.fullmatch(r"(\D+)(\d+)", name):
        splits.append((numbered[1], numbered[2]))
    return [
        (role, affix)
        for stem, affix in sorted(splits, key=lambda split: -len(split[0]))
        for role in (*EVIDENCE, *EFFECTS)
        if affix and simplify(stem) in _KNOWN[role]
    ]


def _affixed(header: list[str], kind: Format) -> dict[str, Columns]:
    """Group columns such as `T1D_pval` and `beta_T1D` by their affix."""
    groups: dict[str, Columns] = {}
    for place, name in enumerate(header):
        if simplify(name) not in _ALL_KNOWN:
            for role, affix in _readings(name)[:1]:
                if kind.columns.get(role) != "":
                    groups.setdefault(affix, {}).setdefault(role, place)
    return groups


def _with_affixed(
    columns: Columns,
    groups: dict[str, Columns],
    overrides: Mapping[str, str | None],
    header: list[str],
    file: str,
) -> dict[str, Columns]:
    """Return each study's columns, given those with plain names and those with an affix."""
    tested = {
        affix: group
        for affix, group in groups.items()
        if (group.keys() & _ALONE_ENOUGH or is_derivable(group))
    }
    is_wide = sum(map(_may_name_a_study, tested)) > 1

    def joined(group: Columns) -> Columns:
        # One beta cannot be the effect in several studies.
        common = {
            role: place
            for role, place in columns.items()
            if not (is_wide and role in EFFECTS and role not in overrides)
        }
        return common | {role: place for role, place in group.items() if role not in overrides}

    main = [role for role in _ALONE_ENOUGH if role in columns]
    main = [role for role in main if role in EVIDENCE or role in overrides]
    if main:
        own = next((group for group in groups.values() if columns[main[0]] in group.values()), {})
        effects = {role: place for role, place in own.items() if role in EFFECTS}
        return {"": joined(effects) if own else columns}

    tested = {affix: g for affix, g in tested.items() if not OTHER_TESTS.fullmatch(simplify(affix))}
    reported = {
        affix: group
        for affix, group in tested.items()
        if group.keys() & (set(EVIDENCE) - overrides.keys())
    }
    candidates = reported or ({} if is_derivable(columns) else tested)
    studies = {affix: group for affix, group in candidates.items() if _may_name_a_study(affix)}
    if len(studies) > 1:
        return {affix: joined(group) for affix, group in studies.items()}
    if len(candidates) > 1:
        names = listed([header[place] for group in candidates.values() for place in group.values()])
        raise InputError(
            f"{file} has several tests, and none is known to be the main one: {names}. Name the "
            "one to use, as in --column p=NAME (columns={'p': 'NAME'})."
        )
    return {"": joined(*candidates.values()) if candidates else columns}


def _may_name_a_study(affix: str) -> bool:
    return not (OTHER_TESTS.fullmatch(simplify(affix)) or METHODS.fullmatch(simplify(affix)))


def _find(header: list[str], name: str, file: str) -> int:
    for spell in (str, str.casefold, simplify):
        if places := [place for place, other in enumerate(header) if spell(other) == spell(name)]:
            return places[0]
    raise InputError(f"{file} has no column {name!r}. Its columns are: {listed(header)}.")


def _require_evidence(columns: Columns, header: list[str], file: str) -> None:
    if not (columns.keys() & EVIDENCE or is_derivable(columns)):
        if any(re.fullmatch(r"-?\d*\.\d+([eE].*)?", name[:_LONGEST_NAME]) for name in header):
            raise InputError(
                f"{file} seems to have no header: its first row is {listed(header)}. Add a line "
                "that names its columns, such as CHR, BP and P."
            )
        raise InputError(
            f"{file} has no column that is known to hold p-values, z-scores, or effects with "
            f"standard errors. Its columns are: {listed(header)}. Name the one to use, as in "
            "--column p=NAME (columns={'p': 'NAME'}); other roles include mlog10p, z, chrom, pos "
            "and id."
        )


def _require_distinct(columns: Columns, header: list[str], file: str) -> None:
    for role, place in columns.items():
        if role in (*EVIDENCE, *_PLACE) and header.count(header[place]) > 1:
            raise InputError(
                f"{file} has several columns named {header[place]!r}, so it is unclear which to "
                "read. Give them different names."
            )
