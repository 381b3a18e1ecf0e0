"""Method 1: the synthetic phase of US patent 12,386,080, and its bias."""
