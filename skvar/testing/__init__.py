"""Checks that a model keeps the rules that every skvar model keeps."""

from skvar.testing._runner import check_risk_model

__all__ = ["check_risk_model"]
