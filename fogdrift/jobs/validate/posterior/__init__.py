"""`fit --drift` and `fit --priors`: the posterior of a case's inputs, by Laplace's approximation.

unknowns.py     what is free, and its prior
experiments.py  the logs' channels, and the model's outputs for them
likelihood.py   outputs, biases and the gyro's own terms against the readings, each with its noise
search.py       the likeliest values, for each nesting and sign
learn.py        that search, confirmed by fresh solves
values.py       what the data narrowed
drifts.py       what explains the drift, and its band
stored.py       what goes into fitted.yaml and the gyro's model
outcome.py      all of these in turn
"""
