import pickle
from dataclasses import FrozenInstanceError, asdict, field, replace

import pytest

from shrinkcli.frozen import frozen


@frozen
class Point:
    x: int
    tags: tuple = field(default_factory=tuple)


@frozen
class Named(Point):
    name: str = "a"


def test_it_is_a_value():
    point = Named(1)
    assert point == Named(1) == pickle.loads(pickle.dumps(point))
    assert point != Point(1) and point != Named(2)
    assert len({point, Named(1), Named(2)}) == 2
    assert asdict(replace(point, name="b")) == {"x": 1, "tags": (), "name": "b"}
    assert repr(point) == "Named(x=1, tags=(), name='a')"


@pytest.mark.parametrize(
    ("values", "named"), [((), {}), ((1, 2, 3), {}), ((1,), {"x": 1}), ((1,), {"y": 1})]
)
def test_wrong_arguments_are_refused(values, named):
    with pytest.raises(TypeError):
        Point(*values, **named)


@pytest.mark.parametrize("name", ["x", "name", "unknown"])
def test_it_cannot_be_changed(name):
    with pytest.raises(FrozenInstanceError):
        setattr(Named(1), name, 2)
    with pytest.raises(FrozenInstanceError):
        delattr(Named(1), name)
