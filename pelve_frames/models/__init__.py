"""Tail models: loss distributions that know their VaR and ES, and all that follows from those."""

__all__: list[str] = []
