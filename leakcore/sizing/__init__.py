"""How big is the leak?"""
