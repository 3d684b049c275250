"""Figures and the HTML page, for the command line.

Each module is its own door, so that a command loads only the models that it shows. Start with
`page`, which has the blocks that the others build their sections from.
"""
