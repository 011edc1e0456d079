"""Measures of a Gaussian's width, as multiples of one another."""

FWHM_PER_SIGMA = 2.3548
SD_PER_MAD = 1.4826  # the median absolute deviation
