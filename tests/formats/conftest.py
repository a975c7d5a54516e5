from tests.inputs.conftest import *  # noqa: F403  the same small inputs serve both stages
