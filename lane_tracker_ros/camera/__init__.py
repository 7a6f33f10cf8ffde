"""Camera model, calibration files, pixel formats and self-calibration."""
