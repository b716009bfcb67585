"""The public names of both packages."""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import pytest

import fitting
import jaxdd


def classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith(("jaxdd", "fitting")):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


@pytest.mark.parametrize("package", [jaxdd, fitting], ids=lambda package: package.__name__)
def test_what_public_names_return_and_hold_can_be_imported(package):
    public = [getattr(p, name) for p in (jaxdd, fitting) for name in p.__all__]
    public += [base for cls in public if inspect.isclass(cls) for base in cls.__bases__]
    for found in (getattr(package, name) for name in package.__all__):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        annotations = [field.type for field in fields if not field.name.startswith("_")]
        if inspect.isfunction(found):
            annotations.append(inspect.signature(found).return_annotation)
        assert [cls for a in annotations for cls in classes_in(a) if cls not in public] == []


def test_fitting_reaches_only_for_what_jaxdd_exports():
    """import-linter sees the imports; this sees the attributes."""
    source = "".join(
        path.read_text("utf-8") for path in Path(fitting.__file__).parent.rglob("*.py")
    )
    assert set(re.findall(r"(?<![\w\"])jaxdd\.(\w+)", source)) <= set(jaxdd.__all__)
