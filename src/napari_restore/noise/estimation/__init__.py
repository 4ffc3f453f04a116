"""Measuring noise from the image alone. `level.measure_noise` tries the estimators in this order.

============  =============  ====================================================================
estimator     module         when it is used
============  =============  ====================================================================
counts        `counts`       Most pixels hold no photon.
drawing       `drawings`     Strokes on an exactly constant background, which has no noise.
differences   `level`        The image is too small or too flat for patches.
patches       `level`        The rule: the finest cosines of quiet patches, by brightness.
octaves       `spectrum`     The finest cosines were emptied, as by JPEG or demosaicing.
variogram     `variogram`    The noise was enlarged, or is drawn out along the scan lines.
changes       `level`        Single planes suggest more noise than the changes between them hold.
============  =============  ====================================================================

`Noise.estimator` says which one made a measurement. Among dense impulses, the diagnosis uses
``residual``, from `blurred`.
"""
