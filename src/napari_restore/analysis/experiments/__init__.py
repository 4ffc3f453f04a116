"""The five papers' experiments: their damage, methods, parameters and printed figures."""

from . import chambolle, chumchob, ma, shen, yun

PAPERS = tuple(module.PAPER for module in (chambolle, yun, ma, shen, chumchob))
