"""A case as a function of its inputs. Start at `model.py`."""
