# Stands in for SciPy while Cython translates, so that the build need not install SciPy and NumPy.
