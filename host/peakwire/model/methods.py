"""The names of the resolving methods. They stand apart so that the command line starts without numpy."""

from peakwire.model.errors import SettingError

METHODS = ("auto", "euclidean", "subwindow", "purity", "fit", "drop")


def check_method(method: str) -> None:
    if not isinstance(method, str) or method.lower().endswith(".toml"):
        raise SettingError(f"a method file is for peakwire.assay; here the method is one of {', '.join(METHODS)}")
    if method not in METHODS:
        raise SettingError(f"there is no method '{method}': choose {', '.join(METHODS)}")
