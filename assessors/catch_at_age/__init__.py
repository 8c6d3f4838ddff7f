"""One statistical catch-at-age model, on pooled, split or whole data."""

from assessors.catch_at_age.assessor import CatchAtAge, MultiArea, SeparateAreas, SingleArea

__all__ = ["CatchAtAge", "MultiArea", "SeparateAreas", "SingleArea"]
