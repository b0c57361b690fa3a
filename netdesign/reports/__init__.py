"""Pictures and self-contained pages of results and studies.

They are drawn from a problem's `describe` and `drawing` alone, so they know no problem by name.
"""
