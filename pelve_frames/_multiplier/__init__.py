"""`pf.multiplier`: whether a multiplier such as Basel's 2.5 is right, and what it should be."""
