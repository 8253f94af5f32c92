"""The Bayesian latent-class model of Manrique-Vallier (2016), with the priors of LCMCR.

`posterior` runs the chains of `sampler` until `convergence` is content with them.
"""
