"""A PLINK 2 .pgen file, whose compressed calls pgenlib decodes a block at a time."""

import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from pyaft._utils.arrays import Ints
from pyaft.kernels.linalg.genotypes import pack_calls
from pyaft.matrix.base import spans
from pyaft.matrix.bed import CallFile, bytes_a_variant

DECODED_CALLS = 1 << 19  # at a time, which stay in the cache until they are packed. It sets the speed only


class PgenFile(CallFile):
    """Allele 1 is the ALT allele, as in the .bed file that PLINK 2 would write."""

    def __init__(self, path: Path, samples: int, variants: int, stamp: tuple[int, int] | None = None) -> None:
        super().__init__(path, samples, variants, stamp)
        self.readers = threading.local()

    def _reader(self) -> Any:
        """A reader has a position in the file, so no two threads or processes share one."""
        from pgenlib import PgenReader

        if getattr(self.readers, "process", None) != os.getpid():
            self.readers.reader, self.readers.process = PgenReader(os.fsencode(self.path)), os.getpid()
        return self.readers.reader

    def packed(self, variants: Ints) -> tuple[np.ndarray, Ints]:
        out = np.empty((len(variants), bytes_a_variant(self.samples)), np.uint8)
        for part in spans(len(variants), DECODED_CALLS // self.samples):
            calls = np.empty((part.stop - part.start, self.samples), np.int8)
            try:
                self._reader().read_list(variants[part].astype(np.uint32), calls)
            except RuntimeError as error:
                self.readers.process = None
                raise ValueError(f"{self.path} is damaged: pgenlib cannot decode it ({str(error).strip()}).") from None
            pack_calls(calls, out[part])
        return out, np.arange(len(variants), dtype=np.intp)
