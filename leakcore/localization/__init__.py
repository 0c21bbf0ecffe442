"""Where is the leak?"""
