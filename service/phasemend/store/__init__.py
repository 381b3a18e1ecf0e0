"""What is kept on disk: the state folder, the calibration file and navigation files."""
