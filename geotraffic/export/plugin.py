"""Installs the QGIS plugin in a user's profile, or packs it as a zip."""

import io
import json
import os
import re
import shutil
import sys
import zipfile
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from geotraffic.common.errors import InputError, suggest
from geotraffic.common.version import __version__

NAME = "geotraffic_qgis"
"""Not plain geotraffic, which would hide the library if QGIS's Python had it too."""
_SOURCE = Path(__file__).parents[1] / "qgis_plugin"
_FLATPAK = Path(".var", "app", "org.qgis.qgis")
FLATPAK_ADVICE = (
    "That QGIS is a Flatpak, whose sandbox cannot start geotraffic until you let it run programs "
    "outside: flatpak override --user --talk-name=org.freedesktop.Flatpak org.qgis.qgis"
)
_LOCATION = "location.json"


def _licence() -> str:
    in_checkout = _SOURCE.parents[1] / "LICENSE"
    try:
        text = distribution("geotraffic").read_text("licenses/LICENSE")
    except PackageNotFoundError:
        text = None
    return text or in_checkout.read_text("utf-8")


def _files() -> dict[str, str]:
    paths = sorted(path for path in _SOURCE.iterdir() if path.suffix in (".py", ".txt", ".svg"))
    files = {path.name: path.read_text("utf-8") for path in paths}
    files["metadata.txt"] = files["metadata.txt"].replace("{version}", __version__)
    return files | {"LICENSE": _licence()}


def write_zip(path: Path) -> None:
    """The zip holds nothing of this computer, so that it can be handed on."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path} must end in .zip.")
    if path.exists() and not _is_our_zip(path):
        raise InputError(f"{path} exists and is not this plugin. Choose another name.")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, text in _files().items():
            entry = zipfile.ZipInfo(f"{NAME}/{name}")
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text, zipfile.ZIP_DEFLATED)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(packed.getvalue())
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def _is_our_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return f"{NAME}/metadata.txt" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def _app_data() -> Path:
    return Path(os.environ.get("APPDATA") or Path.home() / "AppData/Roaming")


def _profile_roots(platform: str) -> list[Path]:
    """The folders of profiles, of each QGIS that has been started; or else of QGIS 3."""
    home, variables = Path.home(), os.environ
    if custom := variables.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom) / "profiles"]
    if platform == "win32":
        data = [_app_data()]
    elif platform == "darwin":
        data = [home / "Library/Application Support"]
    else:
        usual = Path(variables.get("XDG_DATA_HOME") or home / ".local/share")
        data = [usual, home / _FLATPAK / "data"]
        apps = (each / "flatpak/app" / _FLATPAK.name for each in (usual, Path("/var/lib")))
        if any(each.is_dir() for each in apps):
            data.reverse()  # installed, though perhaps never started
    roots = [each / "QGIS" / f"QGIS{major}" / "profiles" for each in data for major in (3, 4)]
    return [root for root in roots if root.is_dir()] or roots[:1]


def _profiles(wanted: str | None, platform: str) -> list[Path]:
    if wanted and Path(wanted).name != wanted:
        return [Path(wanted).expanduser()]
    roots = _profile_roots(platform)
    if wanted is None:
        return [root / _usual_profile(root) for root in roots]
    if not (found := [root / wanted for root in roots if (root / wanted).is_dir()]):
        known = [each.name for root in roots for each in root.glob("*") if each.is_dir()]
        raise InputError(
            f'QGIS has no profile "{wanted}".'
            + (suggest(wanted, known) or " Give its folder, from Settings > User Profiles.")
        )
    return found


def _usual_profile(root: Path) -> str:
    settings = root / "profiles.ini"
    text = settings.read_text("utf-8", "replace") if settings.is_file() else ""
    keys = ("defaultProfile",) if "selectionPolicy=1" in text else ("lastProfile", "defaultProfile")
    names = (name.strip() for key in keys for name in re.findall(rf"(?m)^{key}=(.+)", text))
    return next((name for name in names if (root / name).is_dir()), "default")


def _enable(profile: Path, platform: str) -> None:
    """Qt's settings are not quite INI files, so only our own line is touched."""
    major = "QGIS4" if profile.parent.parent.name == "QGIS4" else "QGIS3"
    usual = profile / ("qgis.org" if platform == "darwin" else "QGIS") / f"{major}.ini"
    for path in [*profile.glob("*/QGIS[34].ini")] or [usual]:
        text = path.read_bytes() if path.is_file() else b""
        text, line = re.sub(rb"(?m)^%b=.*\n?" % NAME.encode(), b"", text), f"{NAME}=true\n".encode()
        text, found = re.subn(rb"(?m)^\[PythonPlugins\]\r?\n", rb"\g<0>" + line, text, count=1)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        draft.write_bytes(text if found else text + b"\n[PythonPlugins]\n" + line)
        draft.replace(path)


def is_in_flatpak(folder: Path) -> bool:
    """True for a folder of QGIS as Flatpak installs it."""
    return folder.is_relative_to(Path.home() / _FLATPAK)


def _refuse_store_python(folders: list[Path], platform: str) -> None:
    """Windows gives it a private copy of AppData, in which QGIS would never find the plugin."""
    from_store = "PythonSoftwareFoundation" in sys.base_prefix + sys.executable
    has_own_copy = platform == "win32" and from_store
    if has_own_copy and any(each.is_relative_to(_app_data()) for each in folders):
        raise InputError(
            "Python from the Microsoft Store cannot write where QGIS looks for plugins. Run "
            "geotraffic qgis-plugin -o geotraffic.zip, install that in QGIS with Plugins > "
            f"Manage > Install from ZIP, and enter {sys.executable} under Settings > Options > "
            "Processing > Providers > geotraffic."
        )


def install(profile: str | None, platform: str = sys.platform) -> list[Path]:
    """Put the plugin in place and switch it on. Returns its folder in each QGIS."""
    files = _files() | {_LOCATION: json.dumps({"python": sys.executable})}
    folders = [each / "python" / "plugins" / NAME for each in _profiles(profile, platform)]
    _refuse_store_python(folders, platform)
    for folder in folders:
        try:
            draft = folder.with_name(f".{NAME}")
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            for name, text in files.items():
                (draft / name).write_text(text, "utf-8")
            if folder.exists():
                shutil.rmtree(folder)
            draft.replace(folder)
            _enable(folder.parents[2], platform)
        except OSError as error:
            raise InputError(
                f"Cannot install in {folder}: {error.strerror or error}. Close QGIS and try again."
            ) from None
    return folders
