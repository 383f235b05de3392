"""One engine for the baselines that rule books spell out, and each market as a preset of it."""
