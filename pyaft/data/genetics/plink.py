"""Opens a PLINK 1 file set, once its three files are known to belong together."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from pyaft._utils.arrays import choice
from pyaft._utils.messages import listing, plural, warn
from pyaft._utils.text import decoded
from pyaft.data.genetics.alleles import distinct_names
from pyaft.data.tables.wide import Block, WideTable
from pyaft.matrix.bed import CALLS_A_BYTE, HEADER, BedFile, BedMatrix, CallFile, bytes_a_variant

SUFFIXES = {"PLINK 1": (".bed", ".bim", ".fam"), "PLINK 2": (".pgen", ".pvar", ".psam")}
VARIANT_FIELDS = ["name", "chromosome", "position", "allele_1", "allele_2"]
NO_NAME = "."
REWRITE = "plink --bfile OLD --keep-allele-order --make-bed --out NEW"
PROBED_VARIANTS = 500  # whose last bytes are looked at
PROBED_BYTES = 64  # of each
LEAST_CHANCE = 1e-30  # of a sample's calls, below which they look like padding


def read_bed(path: str | os.PathLike[str], *, absent: Literal["raise", "mean"] = "raise") -> WideTable:
    """A PLINK 1 file set as a lazy matrix of samples × variants, which counts the copies of allele 1.

    Its columns are the variants' names, and its index the samples' ids. A missing call counts as the variant's mean in
    the rows that a model is trained on.

    Parameters
    ----------
    path : str or Path
        The .bed file, with or without its suffix. The .bim and .fam files lie beside it.
    absent : {"raise", "mean"}
        For a new cohort: what a prediction does if its model uses a variant that the file lacks, or has with other
        alleles. "mean" warns, and counts all of that variant's calls as missing.

    Returns
    -------
    WideTable
        It goes wherever a matrix or a table does, and is read only as far as a fit needs it.
    """
    forgives = choice(absent, "absent", ("raise", "mean")) == "mean"
    bed, bim, fam = file_set(path, "PLINK 1")
    _check_header(bed)
    samples, variants = _read_samples(fam), _read_variants(bim)
    _check_size(bed, bim, fam, len(samples), len(variants))
    file = BedFile(bed, len(samples), len(variants))
    _check_padding(file, fam)
    return genotype_table(file, samples, variants, fam, bim, forgives)


def genotype_table(
    file: CallFile, samples: pd.DataFrame, variants: pd.DataFrame, fam: Path, bim: Path, forgives: bool
) -> WideTable:
    """`fam` and `bim` are the files that the samples and the variants came from, for messages."""
    names = _variant_names(variants, bim)
    if len(marked := names[variants["position"] < 0]):
        warn(
            f"{bim.name} gives {plural(len(marked), 'variant')} a negative position ({listing(marked, 3)}). PLINK "
            'leaves those out, but they are kept here. To drop them, take table[:, table.variants["position"] >= 0].'
        )
    pairs = pd.MultiIndex.from_frame(samples)
    block = Block(BedMatrix(file), names, variants=variants.set_axis(names), forgives=forgives, pairs=pairs)
    return WideTable(pd.DataFrame(index=_sample_ids(samples, fam)), [block], names)


def file_set(path: str | os.PathLike[str], kind: str) -> list[Path]:
    """The files of the calls, the variants and the samples."""
    calls, variants, samples = suffixes = SUFFIXES[kind]
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a {calls} file; got {type(path).__name__}.")
    given = Path(path).expanduser().absolute()
    stem = given.stem if given.suffix in suffixes else given.name  # "study.chr1" has no suffix to drop
    paths = [given.with_name(stem + suffix) for suffix in suffixes]
    if not paths[1].is_file() and (compressed := given.with_name(f"{stem}.pvar.zst")).is_file() and variants == ".pvar":
        paths[1] = compressed
    for each in paths:
        if not each.is_file():
            other = given.suffix in (".bed", ".pgen") and given.suffix != calls
            hint = f" For a {given.suffix} file, use read_{given.suffix[1:]}." if other else ""
            raise FileNotFoundError(
                f"There is no {each}. A {kind} file set has a {calls}, a {variants} and a {samples}.{hint}"
            )
    return paths


def _check_header(bed: Path) -> None:
    with bed.open("rb") as file:
        header = file.read(len(HEADER))
    if len(header) < len(HEADER) and HEADER.startswith(header):
        raise ValueError(f"{bed} is truncated: it has only {plural(len(header), 'byte')}.")
    if header[:2] != HEADER[:2]:
        raise ValueError(f"{bed} is not a PLINK 1 .bed file: it does not start with that format's magic bytes.")
    if header != HEADER:
        raise ValueError(f"{bed} is stored sample by sample, as early PLINK did. Copy it with {REWRITE}.")


def split_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that has any. As in PLINK, any blanks part them."""
    with path.open(encoding="utf-8-sig", errors="surrogateescape") as file:
        for number, line in enumerate(file, 1):
            if line.isascii():
                fields = line.split()
            else:  # a name may hold a space that only Unicode knows
                fields = list(map(decoded, line.encode(errors="surrogateescape").split()))
            if fields:
                yield number, fields


def _lines(path: Path, least: int) -> Iterator[list[str]]:
    """Only a line that starts with # is a comment."""
    found = False
    for number, fields in split_lines(path):
        if fields[0].startswith("#"):
            continue
        if len(fields) < least or fields[:2] == ["FID", "IID"]:
            raise _unreadable(path, f"line {number} is {' '.join(fields)[:60]!r}")
        found = True
        yield fields
    if not found:
        raise ValueError(f"{path} is empty.")


def _unreadable(path: Path, cause: str) -> ValueError:
    return ValueError(f"{path} cannot be read ({cause}). It has no header, and each line has six fields.")


def _read_samples(fam: Path) -> pd.DataFrame:
    return pd.DataFrame([fields[:2] for fields in _lines(fam, 6)], columns=["fid", "iid"], dtype=object)


def _read_variants(bim: Path) -> pd.DataFrame:
    """As in PLINK, the centimorgans may be left out of the whole file."""
    rows, at = [], 0
    for fields in _lines(bim, 5):
        at = at or (2 if len(fields) == 5 else 3)
        try:
            position, first, second = fields[at : at + 3] if at == 3 else fields[at:]
            rows.append((fields[1], sys.intern(fields[0]), int(float(position)), first, second))
        except (ValueError, OverflowError):
            raise _unreadable(bim, f"one line is {' '.join(fields)[:60]!r}") from None
    return pd.DataFrame(rows, columns=VARIANT_FIELDS)


def _check_size(bed: Path, bim: Path, fam: Path, samples: int, variants: int) -> None:
    size, stride = bed.stat().st_size - len(HEADER), bytes_a_variant(samples)
    if size == stride * variants:
        return
    causes = ["it is truncated"] if size < stride * variants else []
    if size and size % stride == 0:
        causes.append(f"{bim.name} should have {size // stride:,} lines")
    if size and size % variants == 0:
        most = CALLS_A_BYTE * size // variants
        causes.append(f"{fam.name} should have {most - CALLS_A_BYTE + 1:,} to {most:,} lines")
    raise ValueError(
        f"{bed} has {size + len(HEADER):,} bytes, but the {samples:,} samples of {fam.name} and the {variants:,} "
        f"variants of {bim.name} need {stride * variants + len(HEADER):,}. Perhaps "
        f"{', or '.join(causes or ['the three files do not belong together'])}."
    )


def _check_padding(file: BedFile, fam: Path) -> None:
    """A .fam that is wrong by up to three lines may need the same bytes, but the unused bits give it away."""
    probed = file.stored[:: -(-file.variants // PROBED_VARIANTS), -PROBED_BYTES:]
    codes = ((probed[:, :, None] >> np.arange(0, 8, 2)) & 3).reshape(len(probed), -1)
    used = codes.shape[1] - (-file.samples % CALLS_A_BYTE)
    if (codes[:, used:] != codes[0, used:]).any():
        raise ValueError(
            f"{file.path} holds calls for more samples than the {file.samples:,} that {fam.name} lists. Only if that "
            f"list is whole, clear the unused bits with {REWRITE}."
        )
    shares_its_byte = file.samples % CALLS_A_BYTE != 1  # or else one sample fewer would change the size
    if shares_its_byte and not codes[:, used - 1].any():
        chances = (np.sum(codes[:, : used - 1] == 0, axis=1) + 1) / used
        if np.log(chances).sum() < np.log(LEAST_CHANCE):
            warn(
                f"{file.path} may hold calls for fewer samples than the {file.samples:,} that {fam.name} lists: the "
                "last one has two copies of allele 1 at every variant that was looked at, as unused bits do."
            )


def _sample_ids(samples: pd.DataFrame, fam: Path) -> pd.Index:
    ids = pd.Index(samples["iid"].tolist(), name="iid")
    if ids.is_unique:
        return ids
    repeated, paired = listing(ids[ids.duplicated()].unique()), pd.Index(samples["fid"] + "_" + samples["iid"])
    if not paired.is_unique:
        warn(f"{fam.name} has several samples with the id {repeated}, which therefore cannot be matched by id.")
        return ids
    warn(f"{fam.name} has the id {repeated} in several families, so every id is FID_IID, such as {paired[0]!r}.")
    return paired.rename("iid")


def _variant_names(variants: pd.DataFrame, bim: Path) -> pd.Index:
    """Takes them out of `variants`. Those that are missing or repeated are made unique by place and alleles."""
    names = pd.Index(variants.pop("name"), object).rename(None)
    nameless = names == NO_NAME
    if not (unclear := nameless | names.duplicated(keep=False)).any():
        return names
    stems = names.where(~nameless, variants["chromosome"] + ":" + variants["position"].astype(str))
    return distinct_names(names, stems, unclear, variants, f"{bim.name} has")
