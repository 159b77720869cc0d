# At import, Cython compares each signature here with that of the installed SciPy, and raises if they differ.
