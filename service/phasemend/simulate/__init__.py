"""A seeded synthetic receiver with known truth, and a scorer for what comes out of repair."""
