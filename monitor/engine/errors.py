"""What the engine and the runtimes raise to those who ask them."""


class Unavailable(Exception):
    """The monitor cannot do this now, and a later try may work. The message says why."""
