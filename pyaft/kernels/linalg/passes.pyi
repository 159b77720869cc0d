from numpy import ndarray

class Source:
    def __init__(self, values: ndarray, mask: ndarray | None = None, kept: ndarray | None = None) -> None: ...

def add_sums(x: Source, vectors: ndarray, origin: ndarray, out: ndarray, threads: int) -> None: ...
def add_cross(x: Source, vectors: ndarray, out: ndarray, threads: int) -> None: ...
def gather(
    x: Source,
    rows: ndarray,
    columns: ndarray,
    center: ndarray,
    factor: ndarray,
    slots: ndarray,
    out: ndarray,
    threads: int,
) -> None: ...
