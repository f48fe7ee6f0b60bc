"""Graph algorithms on plain arrays, and the loader that compiles their inner loops."""
