"""Listed options, stock and futures under full revaluation."""
