"""Many runs: their product, their log, the processes that solve them, and their summary."""
