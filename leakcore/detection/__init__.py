"""Is there a leak?"""
