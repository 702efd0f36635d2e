"""The error of a calibration or a model that cannot be used."""


class EstimatorError(ValueError):
    pass
