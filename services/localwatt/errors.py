"""The errors that users are meant to see."""


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause; commands exit with 2."""


class BrokerUnavailableError(RuntimeError):
    """The broker is away, or refuses us for now. Nothing is lost by trying again."""
