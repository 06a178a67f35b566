"""The pages of `ftirflow dashboard`: the figures of `plots`, with controls, served by Panel."""
