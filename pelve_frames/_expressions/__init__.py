"""The typed functions that build expressions, and the `.risk` namespace over them."""
