"""What every package needs, and none owns: errors, units, seeds, parallel tasks and the cache.

Each module is its own door, so that `railrisk --help` loads nothing heavy. Start with `errors`.
"""
