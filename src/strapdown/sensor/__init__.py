"""The sensor between the file and the estimator: units, mounting, clock, noise and calibration."""
