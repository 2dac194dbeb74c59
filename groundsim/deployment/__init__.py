"""Plans a constellation's deployment from a parking orbit whose node precesses with the working orbit's."""
