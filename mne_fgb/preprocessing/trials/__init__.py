"""Where the trials and their baselines lie in a recording, and reading them."""
