"""Made-up railroads with known truth, for the demo, tests and studies. Each name in them begins
with "synthetic".

Start with `_network`, a segment table, or `_railroad`, the raw files of a whole railroad.
"""

from railrisk.synthetic._intervals import ground_sections, rail_histories
from railrisk.synthetic._network import network
from railrisk.synthetic._railroad import railroad
from railrisk.synthetic._wear import worn_track

__all__ = ["ground_sections", "network", "rail_histories", "railroad", "worn_track"]
