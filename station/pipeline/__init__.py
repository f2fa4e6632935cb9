"""From raw sweeps and a recipe to results. Live and offline analysis are this same code."""
