"""Fitting a calibration to recordings of rests and turns."""
