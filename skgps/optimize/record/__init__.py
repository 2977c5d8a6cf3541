"""What has happened: the *history* in memory, its *journal* on disk, and results.

May import `space`.
"""
