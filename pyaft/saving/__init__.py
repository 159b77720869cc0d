"""The saved format. Importing it lists the records of the layers below, and the migrations."""

from pyaft.saving import migrations, penalties, records  # noqa: F401
