"""Reaction networks, from which the differential equations follow."""
