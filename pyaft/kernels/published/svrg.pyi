from collections.abc import Callable

from numpy import ndarray

from pyaft.kernels.losses.penalty import Blocks

SAMPLERS: tuple[str, ...]

class Svrg:
    products: float
    def __init__(
        self,
        x: ndarray,
        time: ndarray,
        status: ndarray,
        weights: ndarray,
        offset: ndarray,
        sampler: str,
        seed: int,
        poll: Callable[[], None],
    ) -> None: ...
    def anchor(self, beta: ndarray) -> tuple[float, ndarray]: ...
    def sampled_mean(self, event: int, beta: ndarray, draws: int) -> ndarray: ...
    def phase(
        self, penalty: Blocks, start: ndarray, lam: float, step: float, length: int, draws: int, batch: int
    ) -> tuple[ndarray, ndarray]: ...
