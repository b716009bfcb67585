"""The error that bad input raises."""


class DeviceError(ValueError):
    """A device, or a request to solve one, that makes no sense. The message names the remedy."""
