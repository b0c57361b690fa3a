"""The sizes of the numbers in a program, by which its tolerances are measured."""
