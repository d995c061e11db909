"""The page behind `nclearn fit --report`."""

from nclearn_linear._reporting.page import check_can_draw, page

__all__ = ["check_can_draw", "page"]
