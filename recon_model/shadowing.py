"""Our packages have common names, and a user's own file of such a name is imported first."""

import sys
from importlib.util import find_spec
from pathlib import Path

_LANDMARKS = {"solvers": "linearization.py", "unit_library": "heat_exchanger.py"}


def refuse_shadowed_packages() -> None:
    """Raise an ImportError that names the user's file, if it hides one of our packages."""
    for name, landmark in _LANDMARKS.items():
        spec = (
            getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        )
        if spec and spec.origin and not Path(spec.origin).with_name(landmark).is_file():
            namesake = Path(spec.origin).parent if spec.submodule_search_locations else spec.origin
            raise ImportError(
                f'{namesake} shadows the "{name}" package of recon-model: Python finds it first, '
                f"because it has the same name. Rename it, say to my_{Path(namesake).name}."
            )


refuse_shadowed_packages()
