"""Deployment of a constellation through a parking orbit whose node keeps pace with the working orbit's."""
