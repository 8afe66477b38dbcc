"""Threads, processes and progress: how work is run, whatever the work is."""
