"""The review page: a night's events on its signal, to be looked at and corrected."""
