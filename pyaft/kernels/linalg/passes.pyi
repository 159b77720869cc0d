from numpy import ndarray

class StridedArray:
    def __init__(self, values: ndarray, mask: ndarray | None = None, kept: ndarray | None = None) -> None: ...

def add_sums(x: StridedArray, vectors: ndarray, origin: ndarray, out: ndarray, threads: int) -> None: ...
def add_cross(x: StridedArray, vectors: ndarray, out: ndarray, threads: int) -> None: ...
def gather(
    x: StridedArray,
    rows: ndarray,
    columns: ndarray,
    center: ndarray,
    factor: ndarray,
    slots: ndarray,
    out: ndarray,
    threads: int,
) -> None: ...
