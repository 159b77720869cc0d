"""Opens a PLINK 2 file set, once its three files are known to belong together and to hold plain calls."""

from __future__ import annotations

import os
import struct
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Mask, choice
from pyaft._utils.messages import listing, plural
from pyaft.data.genetics.plink import VARIANT_FIELDS, file_set, genotype_table, split_lines
from pyaft.data.tables.wide import WideTable
from pyaft.matrix.base import spans
from pyaft.matrix.bed import HEADER, bytes_a_variant
from pyaft.matrix.pgen import PgenFile

# The header and the index, as in the format's specification.
OPENING = struct.Struct("<2sBIIB")  # the magic bytes, the mode, the numbers of variants and samples, and flags
FIXED_WIDTH, INDEXED = 0x02, 0x10  # the modes
FIXED_DOSAGES = (0x03, 0x04)
INDEX_BLOCK = 1 << 16  # variants
DOSAGE_BITS = 0x60  # of a record's type


def read_pgen(path: str | os.PathLike[str], *, absent: Literal["raise", "mean"] = "raise") -> WideTable:
    """A PLINK 2 file set as a lazy matrix of samples × variants, which counts the copies of the ALT allele.

    It is what `read_bed` gives for the same calls, with ALT as allele 1, so a fit on either form predicts on the other.
    Phase is not used. A file with dosages, or with more than two alleles at a variant, is refused. It needs pgenlib.

    Parameters
    ----------
    path : str or Path
        The .pgen file, with or without its suffix. The .pvar (or .pvar.zst) and .psam files lie beside it.
    absent : {"raise", "mean"}
        For a new cohort: what a prediction does if its model uses a variant that the file lacks, or has with other
        alleles. "mean" warns, and counts all of that variant's calls as missing.

    Returns
    -------
    WideTable
        It goes wherever a matrix or a table does, and is read only as far as a fit needs it.
    """
    forgives = choice(absent, "absent", ("raise", "mean")) == "mean"
    if find_spec("pgenlib") is None:
        raise ImportError('read_pgen needs pgenlib. Install it with pip install "pyaft-survival[pgen]".')
    pgen, pvar, psam = file_set(path, "PLINK 2")
    samples, variants = _read_samples(psam), _read_variants(pvar)
    if (dosages := _check_records(pgen, pvar, psam, len(samples), len(variants))).any():
        raise ValueError(
            f"{pgen} holds dosages for {plural(int(dosages.sum()), 'variant')} "
            f"({listing(variants['name'][dosages].tolist(), 3)}), and only calls can be read. "
            "plink2 --pfile OLD --make-pgen erase-dosage --out NEW keeps the calls, with the uncertain ones missing."
        )
    return genotype_table(PgenFile(pgen, len(samples), len(variants)), samples, variants, psam, pvar, forgives)


def _read_samples(psam: Path) -> pd.DataFrame:
    """Without a header, it is laid out as a .fam file."""
    rows, header = [], ["FID", "IID"]
    for number, fields in split_lines(psam):
        if fields[0] in ("#FID", "#IID"):
            header = [fields[0][1:], *fields[1:]]
        elif not fields[0].startswith("#"):
            if len(fields) < len(header) or "IID" not in header:
                raise ValueError(f"{psam} cannot be read: line {number} does not have an IID under each heading.")
            rows.append((fields[0] if header[0] == "FID" else "0", fields[header.index("IID")]))
    return pd.DataFrame(rows, columns=["fid", "iid"], dtype=object)


def _read_variants(pvar: Path) -> pd.DataFrame:
    from pgenlib import PvarReader

    try:
        reader = PvarReader(os.fsencode(pvar))
    except RuntimeError as error:
        raise ValueError(f"{pvar} cannot be read ({str(error).strip()}).") from None
    with reader:
        every = range(reader.get_variant_ct())
        names = [os.fsdecode(reader.get_variant_id(k)) for k in every]
        if several := [names[k] for k in every if reader.get_allele_ct(k) > 2]:
            raise ValueError(
                f"{pvar} has more than two alleles at {plural(len(several), 'variant')} ({listing(several, 3)}), and a "
                "column counts one allele of two. plink2 --pfile OLD --max-alleles 2 --make-pgen --out NEW drops them."
            )
        chromosomes = [sys.intern(os.fsdecode(reader.get_variant_chrom(k))) for k in every]
        alleles = ([os.fsdecode(reader.get_allele_code(k, allele)) for k in every] for allele in (1, 0))
        return pd.DataFrame(
            dict(zip(VARIANT_FIELDS, [names, chromosomes, map(reader.get_variant_pos, every), *alleles]))
        )


def _check_records(pgen: Path, pvar: Path, psam: Path, samples: int, variants: int) -> Mask:
    """Which variants have dosages. pgenlib would not tell, nor notice a file cut short until it read that far."""
    size = pgen.stat().st_size
    with pgen.open("rb") as file:
        magic, mode, own_variants, own_samples, flags = OPENING.unpack(file.read(OPENING.size).ljust(OPENING.size))
    if magic != HEADER[:2] or size < OPENING.size:
        raise ValueError(f"{pgen} is not a whole PLINK 2 .pgen file: it does not start with that format's header.")
    if mode in FIXED_DOSAGES:
        return np.ones(variants, bool)
    if mode not in (FIXED_WIDTH, INDEXED) or flags & 8:
        raise ValueError(f"{pgen} is in a rare storage mode. Copy it with plink2 --pfile OLD --make-pgen --out NEW.")
    if (own_samples, own_variants) != (samples, variants):
        raise ValueError(
            f"{pgen} holds {own_samples:,} samples and {own_variants:,} variants, but {psam.name} lists {samples:,} "
            f"and {pvar.name} lists {variants:,}. The three files do not belong together."
        )
    bit_flags = flags >> 6 == 3  # one for each variant, on whether its REF allele is provisional
    if mode == FIXED_WIDTH:
        types = np.zeros(variants, np.uint8)
        needed = OPENING.size + bit_flags * -(-variants // 8) + variants * bytes_a_variant(samples)
    else:
        types, needed = _read_index(pgen, variants, flags, bit_flags)
    if size != needed:
        raise ValueError(f"{pgen} is truncated or damaged: it has {size:,} bytes, but its header calls for {needed:,}.")
    return types & DOSAGE_BITS > 0


def _read_index(pgen: Path, variants: int, flags: int, bit_flags: bool) -> tuple[np.ndarray, int]:
    """Each record's type, and the size of the whole file. Types of four bits have no room for dosages."""
    whole_bytes, length_bytes, allele_bytes = flags & 4, (flags & 3) + 1, flags >> 4 & 3
    stored, types = np.memmap(pgen, np.uint8, "r"), np.zeros(variants, np.uint8)
    at, records = OPENING.size + 8 * -(-variants // INDEX_BLOCK), 0
    for block in spans(variants, INDEX_BLOCK):
        count = block.stop - block.start
        lengths_at = at + (count if whole_bytes else -(-count // 2))
        lengths = stored[lengths_at : lengths_at + count * length_bytes]
        if len(lengths) == count * length_bytes:  # or else the file ends here, and is too short in any case
            records += int(lengths.reshape(count, -1).sum(axis=0, dtype=np.int64) @ 256 ** np.arange(length_bytes))
            types[block] = stored[at:lengths_at] if whole_bytes else 0
        at = lengths_at + count * (length_bytes + allele_bytes) + bit_flags * -(-count // 8)
    return types, at + records
