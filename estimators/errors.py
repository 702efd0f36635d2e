"""The error of a calibration or a model that cannot be used."""


class EstimatorError(ValueError):
    """A calibration that cannot be made, or a stored model that cannot be read."""
