"""Is the reference fit for use?"""
