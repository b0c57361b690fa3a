"""Searches and bounds for trees and meshes."""
