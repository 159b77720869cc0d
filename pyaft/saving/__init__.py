"""The schema of the saved format: every record's name and fields, and the class that holds them today.

Importing a file here puts its records in the format. `pyaft.results.state` reads and writes them.
"""

from pyaft.saving import aftsrr, competing, coxph, curves, data, fits, inputs, penalties, tables, validation, version_1

__all__ = [
    "aftsrr",
    "competing",
    "coxph",
    "curves",
    "data",
    "fits",
    "inputs",
    "penalties",
    "tables",
    "validation",
    "version_1",
]
