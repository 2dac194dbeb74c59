"""Figures and HTML pages for reports and plans.

It needs matplotlib and Jinja, which are slow to load, so it is imported only when something is drawn.
"""
