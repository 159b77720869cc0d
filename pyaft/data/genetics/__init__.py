"""PLINK files, variants and gene sets."""
