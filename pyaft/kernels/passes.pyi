from numpy import ndarray

def add_sums(x: ndarray, weights: ndarray, origin: ndarray, out: ndarray, threads: int) -> None: ...
def add_cross(x: ndarray, vectors: ndarray, out: ndarray, threads: int) -> None: ...
def gather(
    x: ndarray,
    rows: ndarray,
    columns: ndarray,
    center: ndarray,
    factor: ndarray,
    slots: ndarray,
    out: ndarray,
    threads: int,
) -> None: ...
