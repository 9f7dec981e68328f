"""A coil's model, reduced so that it serves other constants and windings. Start at `model.py`."""
