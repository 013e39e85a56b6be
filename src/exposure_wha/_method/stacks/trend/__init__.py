"""The "trend" reference. Read `target` first, then `chain`, `fit` and `shapes`."""
