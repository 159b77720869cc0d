import numpy as np

LENGTH: int

def round_off(vectors: np.ndarray, out: np.ndarray, units: np.ndarray) -> bool: ...
def multiply(
    vectors: np.ndarray, vector_units: np.ndarray, columns: np.ndarray, column_units: np.ndarray, out: np.ndarray
) -> None: ...
