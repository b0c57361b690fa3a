"""Concentrator location: join each terminal to one site."""
