"""The joint model: cracks start, grow, and are found by a test or break the rail."""
