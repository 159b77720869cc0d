from numpy import ndarray

def count_pairs(
    stop: ndarray,
    status: ndarray,
    rank: ndarray,
    weights: ndarray,
    event_weights: ndarray,
    start: ndarray,
    by_start: ndarray,
) -> tuple[float, float]: ...
