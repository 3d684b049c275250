"""Covariate terms and design matrices, which several models share. None of it is public."""
