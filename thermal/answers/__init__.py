"""Reading a solution: traces, fields, extremes and heat flows."""
