"""The bundled studies, installed as pyaft.studies. Read them with `pyaft.datasets.load`."""
