"""Industrial potential: load steps, willingness and a Gaussian process."""
