"""Questions about a plan that exists: is it sound, what must change, what else would do, and why."""
