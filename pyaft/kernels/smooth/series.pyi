from numpy import ndarray

from pyaft.kernels.smooth.live_hessian import LiveHessian

def solve_series(
    kernel: LiveHessian,
    lambdas: ndarray,
    targets: ndarray,
    limit: int,
    budget: float,
    most_work: float,
    most_nonzeros: float,
) -> list[tuple[ndarray, ndarray, float, float, float, int, ndarray | None, float, float]]: ...
