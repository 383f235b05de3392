"""Load features, clustering, validity and stability."""
