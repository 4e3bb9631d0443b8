"""The methods that Dormann et al. (2007) compare, with one shape of result."""
