"""Whether the pinned packages have wheels for the Python that runs this file. It is run alone, before any install."""

import platform
import sysconfig

_OLDEST, _NEWEST = (3, 11), (3, 14)
_OWN = "; make an environment of your own, as with conda-forge's numba, and name its Python in PYFRONT_PYTHON"


def _version(text: str) -> tuple[int, ...]:
    return tuple(int(part) for part in text.split(".")[:2] if part.isdigit())


def fault() -> str:
    """Say why the pinned packages have no wheels for this Python and platform, or return an empty string."""
    is_usual = platform.python_implementation() == "CPython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
    if not (is_usual and _OLDEST <= _version(platform.python_version()) <= _NEWEST):
        wanted = " to ".join(".".join(map(str, version)) for version in (_OLDEST, _NEWEST))
        return f"the pinned packages need an ordinary build of Python {wanted}, and none is on PATH"
    system, machine, (library, release) = platform.system(), platform.machine(), platform.libc_ver()
    if system == "Darwin" and machine != "arm64":
        return f"the pinned numba has no build for an Intel Mac, or for an Intel Python under Rosetta{_OWN}"
    if system == "Darwin":
        return f"the pinned packages need macOS 12.3 or newer{_OWN}" * (_version(platform.mac_ver()[0]) < (12, 3))
    is_linux = system == "Linux" and machine in ("x86_64", "aarch64") and library == "glibc"
    if not (is_linux and _version(release) >= (2, 27)):
        return f"the pinned packages need an Apple-silicon Mac, or Linux on x86-64 or ARM64 with glibc 2.27{_OWN}"
    return ""


if __name__ == "__main__":
    print(fault(), end="")
