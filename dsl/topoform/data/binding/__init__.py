"""Binding tables to the inputs that a spec declares: sets, pairs, graphs and their ids."""
