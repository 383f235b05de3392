"""Speed, memory and accuracy, each measured side by side in one run. `make bench` runs them."""
