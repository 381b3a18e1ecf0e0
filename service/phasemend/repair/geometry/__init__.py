"""Method 2: Carcanague's time-differenced geometry (2012), as one Kalman filter."""
