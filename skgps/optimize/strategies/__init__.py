"""Ways to choose the next point, one in a file, and the parts that they share.

A strategy turns observations into encoded proposals. It may import `models` and all
that `models` may, and never sees the record.
"""
