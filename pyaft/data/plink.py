"""Opens a PLINK 1 file set, once its three files are known to belong together."""

import os
import warnings
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyaft.data.alleles import told_apart
from pyaft.data.arrays import choice
from pyaft.data.bed import CALLS_A_BYTE, HEADER, BedFile, BedMatrix, bytes_a_variant
from pyaft.data.messages import listing, plural, warn
from pyaft.data.wide import Block, WideTable

SUFFIXES = (".bed", ".bim", ".fam")
NO_NAME = "."
PROBED_VARIANTS = 500  # whose last bytes are looked at
PROBED_BYTES = 64  # of each
LEAST_CHANCE = 1e-30  # of a sample's calls, below which they are taken for padding


def read_bed(path: str | os.PathLike[str], *, absent: Literal["raise", "mean"] = "raise") -> WideTable:
    """A PLINK 1 file set as a lazy matrix of samples × variants, which counts the copies of allele 1.

    Its columns are the variants' names, and its index the samples' ids. A missing call counts as the variant's mean in
    the rows that a model is trained on. It needs the bed-reader package.

    Parameters
    ----------
    path : str or Path
        The .bed file, with or without its suffix. The .bim and .fam files lie beside it.
    absent : {"raise", "mean"}
        For a new cohort: what a prediction does if its model uses a variant that the file lacks, or has with other
        alleles. "mean" warns, and counts all of that variant's calls as missing.
    """
    forgives = choice(absent, "absent", ("raise", "mean")) == "mean"
    bed, bim, fam = _paths(path)
    _check_header(bed)
    samples, variants = _read_lists(bed, bim, fam)
    _check_size(bed, bim, fam, len(samples), len(variants))
    file = BedFile(bed, len(samples), len(variants))
    _check_padding(file, fam)
    names = _variant_names(variants, bim)
    block = Block(BedMatrix(file), names, variants=variants.set_axis(names), forgives=forgives)
    return WideTable(pd.DataFrame(index=_sample_ids(samples, fam)), [block], names)


def _paths(path: str | os.PathLike[str]) -> list[Path]:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a .bed file; got {type(path).__name__}.")
    given = Path(path).expanduser().absolute()
    stem = given.stem if given.suffix in SUFFIXES else given.name  # "study.chr1" has no suffix to drop
    paths = [given.with_name(stem + suffix) for suffix in SUFFIXES]
    for each in paths:
        if not each.is_file():
            hint = " For PLINK 2's files, run plink2 --make-bed." if given.suffix == ".pgen" else ""
            raise FileNotFoundError(f"There is no {each}. A PLINK 1 file set has a .bed, a .bim and a .fam.{hint}")
    return paths


def _check_header(bed: Path) -> None:
    with bed.open("rb") as file:
        header = file.read(len(HEADER))
    if len(header) < len(HEADER) and HEADER.startswith(header):
        raise ValueError(f"{bed} is truncated: it has only {plural(len(header), 'byte')}.")
    if header[:2] != HEADER[:2]:
        raise ValueError(f"{bed} is not a PLINK 1 .bed file: it does not start with that format's magic bytes.")
    if header != HEADER:
        raise ValueError(f"{bed} is stored sample by sample, as early PLINK did. Rewrite it with plink --make-bed.")


def _read_lists(bed: Path, bim: Path, fam: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    try:
        from bed_reader import open_bed
    except ImportError:
        raise ImportError("read_bed needs the bed-reader package: pip install bed-reader") from None
    opened = open_bed(bed, bim_location=bim, fam_location=fam)
    variants = {"chromosome": "chromosome", "position": "bp_position", "allele_1": "allele_1", "allele_2": "allele_2"}
    return _read_list(opened, fam, {"fid": "fid", "iid": "iid"}), _read_list(opened, bim, {"name": "sid"} | variants)


def _read_list(opened: Any, path: Path, fields: dict[str, str]) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on blank lines
            table = pd.DataFrame({name: getattr(opened, field) for name, field in fields.items()})
    except (ValueError, IndexError, OverflowError) as error:
        layout = "six fields" + (", with tabs between them" if path.suffix == ".bim" else "")
        raise ValueError(f"{path} cannot be read ({error}). It has no header, and each line has {layout}.") from None
    if not len(table):
        raise ValueError(f"{path} is empty.")
    return table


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
        raise ValueError(f"{file.path} holds calls for more samples than the {file.samples:,} that {fam.name} lists.")
    shares_its_byte = file.samples % CALLS_A_BYTE != 1  # or else one sample fewer would change the size
    if shares_its_byte and not codes[:, used - 1].any():
        chances = (np.sum(codes[:, : used - 1] == 0, axis=1) + 1) / used
        if np.log(chances).sum() < np.log(LEAST_CHANCE):
            raise ValueError(
                f"{file.path} holds calls for fewer samples than the {file.samples:,} that {fam.name} lists: "
                "the last one would have two copies of allele 1 at every variant."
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
    names = variants.pop("name").astype(object)
    nameless = (names == NO_NAME).to_numpy()
    unclear = nameless | names.duplicated(keep=False).to_numpy()
    if not unclear.any():
        return pd.Index(names.tolist(), object)
    names = names.mask(nameless, variants["chromosome"] + ":" + variants["position"].astype(str))
    names[unclear] = list(map(told_apart, names[unclear], *(variants[f"allele_{k}"][unclear] for k in (1, 2))))
    earlier = names.groupby(names, sort=False).cumcount()
    names = names.mask(earlier > 0, names + "#" + (earlier + 1).astype(str))
    warn(
        f"{bim.name} has {plural(int(unclear.sum()), 'variant')} whose name is missing or repeated. They are called "
        f"{listing(names[unclear].tolist(), 3)}."
    )
    return pd.Index(names.tolist(), object)
