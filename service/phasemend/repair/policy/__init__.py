"""What becomes of each signal: mend, hold or break. The methods only offer evidence, and this decides."""
