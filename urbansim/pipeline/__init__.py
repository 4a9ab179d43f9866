"""A run as a chain of stages: motion, soil, inventory, bedrock, response, output.

``run.execute`` is the place to start.
Functions that take a ``World`` are collective: every rank must call them.
"""
