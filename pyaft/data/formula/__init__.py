"""R's formula language: parsing, evaluation and encoding."""
