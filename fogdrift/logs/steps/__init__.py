"""Step tables: a row for each step, as a chamber is programmed.

Every row and column is used, or is of a kind known to be harmless, or is named in a message.
"""
