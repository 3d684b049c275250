"""Figures and the HTML page, for the command line."""

__all__: list[str] = []
