"""Refining the predicted ratings: an average over the posterior of a model with learnt priors."""
