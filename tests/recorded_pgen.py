"""The cohort of `plink_files` as PLINK 2 writes it. `python -m tests.recorded_pgen` runs plink2 to write it again."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.plink_files import CALLS

FOLDER = Path(__file__).parent / "reference" / "pgen"


def _vcf(kind):
    lines = ["##fileformat=VCFv4.2", '##FORMAT=<ID=GT,Number=1,Type=String,Description="Call">']
    lines += ['##FORMAT=<ID=DS,Number=A,Type=Float,Description="Dosage">']
    lines += ["\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *CALLS.index])]
    spelled = ["0|0", "1|0", "1|1", "./."] if kind == "phased" else ["0/0", "0/1", "1/1", "./."]
    for k, (name, copies) in enumerate(CALLS.items()):
        alt, fields, cells = "A", "GT", [spelled[int(each)] for each in np.nan_to_num(copies, nan=3)]
        if kind == "dosages" and name == "rs7":
            fields, cells = "GT:DS", ["0/1:0.7"] * len(cells)
        if kind == "multiallelic" and name == "rs9":
            alt, cells[0] = "A,C", "1/2"
        lines.append("\t".join(["1", str(k + 1), name, "G", alt, ".", ".", ".", fields, *cells]))
    return "\n".join(lines) + "\n"


def record():
    outputs = {
        "calls": [],
        "phased": [],
        "compressed": ["vzs"],
        "fixed": ["format=2"],
        "dosages": [],
        "multiallelic": [],
    }
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        for kind, modifiers in outputs.items():
            (vcf := Path(folder, "cohort.vcf")).write_text(_vcf(kind))
            reading = ["--vcf", vcf, *(["dosage=DS"] if kind == "dosages" else [])]
            subprocess.run(["plink2", *reading, "--make-pgen", *modifiers, "--out", FOLDER / kind], check=True)
            (FOLDER / f"{kind}.log").unlink()


if __name__ == "__main__":
    record()
