"""Default costs, which must not drive advice without saying so."""


class Assumed(float):
    """A default. Its type tells it from the same number given by a user."""
