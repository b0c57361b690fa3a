"""The HiGHS boundary: compile, start, deadline and cut loop. It knows nothing of networks."""
