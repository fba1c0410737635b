"""The library's `plan`, whose result prints as the command prints it."""

from collections.abc import Callable
from functools import wraps
from html import escape
from typing import ParamSpec

import xarray as xr

from qgpipe.design.plans import selection
from qgpipe.present.text import plan_text

Given = ParamSpec("Given")


class PlanDataset(xr.Dataset):
    """A plan's dataset that prints as text. A selection from it prints as any dataset does."""

    __slots__ = ("_text",)

    def __repr__(self) -> str:
        return getattr(self, "_text", "") or super().__repr__()

    def _repr_html_(self) -> str:
        text = getattr(self, "_text", "")
        style = "white-space: pre-wrap; font-family: monospace"
        return f'<pre style="{style}">{escape(text)}</pre>{super()._repr_html_()}'


def _printing(make: Callable[Given, xr.Dataset]) -> Callable[Given, xr.Dataset]:
    @wraps(make)
    def made(*args: Given.args, **kwargs: Given.kwargs) -> xr.Dataset:
        plain = make(*args, **kwargs)
        shown = PlanDataset(plain.data_vars, plain.coords, plain.attrs)
        shown._text = plan_text(plain)
        return shown

    return made


plan = _printing(selection.plan)
