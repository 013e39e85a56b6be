"""The "trend" reference. Read `target` first, then `chain`, `fit`, `shapes` and `gradual`."""
