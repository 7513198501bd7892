"""The working behind a result, and exercises with a hidden fault."""

from recon_model.teaching.exercises import Exercise, exercise
from recon_model.teaching.explanation import Explanation

__all__ = ["Exercise", "Explanation", "exercise"]
