"""What real fluids add to a solve: the kink at the saturation line, and the tables' limits.

Start with `saturation.py`. `thermometers.py` locates each stream; `notes.py` words the outcome.
"""
