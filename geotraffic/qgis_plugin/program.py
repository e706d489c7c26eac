"""Finds geotraffic, and runs it as a process of its own."""

from __future__ import annotations

import configparser
import json
import os
import queue
import shutil
import subprocess
import threading
from pathlib import Path
from typing import IO, Any

from qgis.core import QgsProcessingException, QgsSettings

from .connection import network_settings

SETTING = "GEOTRAFFIC_PROGRAM"
HERE = Path(__file__).parent
_KEPT = (
    *("HOME", "USER", "LOGNAME", "TMP", "TEMP", "LANG", "LC_", "TZ", "XDG_"),
    *("APPDATA", "LOCALAPPDATA", "SYSTEM", "WINDIR", "COMSPEC", "PATHEXT", "PROCESSOR_"),
    *("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "NO_PROXY", "GEOTRAFFIC_", "NUMBA_CACHE_DIR"),
    *("SSL_CERT_", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "NETRC"),
)
"""How the names of the variables begin that are passed on. QGIS sets many others for its own
Python, GDAL and PROJ, and those would break ours."""
_IN_FLATPAK = Path("/.flatpak-info").is_file()
_GRACE_S = 2.0
_STAGE_PERCENT = {
    "Reading": (0, 10),
    "Routing": (10, 15),
    "Trying the": (15, 30),
    "Simulating": (30, 80),
    "Running": (10, 95),
    "Drafting": (30, 35),
    "Searching": (35, 80),
    "Confirming": (80, 85),
    "Writing": (95, 100),
}
"""About how much of a run lies before and after each stage."""
_CURE = (
    "In a terminal where geotraffic works, run `geotraffic qgis-plugin`, and restart QGIS. Or "
    "enter the program's path under Settings > Options > Processing > Providers > geotraffic."
)


def plugin_version() -> str:
    """The release of geotraffic that the plugin belongs to."""
    metadata = configparser.ConfigParser()
    metadata.read(HERE / "metadata.txt", "utf-8")
    return metadata["general"]["version"]


def _program() -> Path:
    """The one in the settings, or that installed the plugin, or else one in a usual place."""
    given = QgsSettings().value(f"Processing/Configuration/{SETTING}", "") or os.environ.get(
        SETTING
    )
    if not given and (HERE / "location.json").is_file():
        given = json.loads((HERE / "location.json").read_text("utf-8"))["python"]
    if given:
        path = Path(str(given).strip().strip('"')).expanduser()
        if not (path.is_file() or _IN_FLATPAK):
            raise QgsProcessingException(f"geotraffic is not at {path}. {_CURE}")
        return path
    usual = [str(Path.home() / ".local" / "bin"), "/opt/homebrew/bin", "/usr/local/bin"]
    found = shutil.which("geotraffic", path=os.pathsep.join([*os.get_exec_path(), *usual]))
    if not found:
        raise QgsProcessingException(
            "geotraffic was not found. It is a program apart from QGIS: install version "
            f"{plugin_version()} with pip, in Python 3.11 or newer. {_CURE}"
        )
    return Path(found)


def _environment(program: Path) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if name.upper().startswith(_KEPT)}
    folders = [program.parent, Path("/usr/bin"), Path("/bin")]
    if os.name == "nt":  # conda keeps its libraries beside its Python, which Scripts lies under
        windows, prefix = Path(os.environ["SYSTEMROOT"]), program.parent
        prefix = prefix.parent if prefix.name.lower() == "scripts" else prefix
        folders = [program.parent, prefix, prefix / "Library" / "bin", windows / "System32"]
    ours = {"PYTHONUTF8": "1", "PYTHONSAFEPATH": "1", "GEOTRAFFIC_PROGRESS": "lines"}
    return {**kept, **network_settings(kept), **ours, "PATH": os.pathsep.join(map(str, folders))}


def _start(program: Path, arguments: list[Any]) -> subprocess.Popen[str]:
    module = ["-m", "geotraffic"] if program.name.lower().startswith("python") else []
    command, variables = [str(program), *module, *map(str, arguments)], _environment(program)
    if _IN_FLATPAK:  # geotraffic lies outside the sandbox, which has folders of its own
        passed = (
            f"--env={k}={v}" for k, v in variables.items() if not k.startswith(("XDG_", "TMP"))
        )
        command = ["flatpak-spawn", "--host", "--watch-bus", *passed, *command]
        variables = dict(os.environ)
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=variables,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(f"{program} cannot be started: {error}. {_CURE}") from None


def _check_version(program: Path) -> None:
    with _start(program, ["--version"]) as process:
        try:
            said = process.communicate(timeout=60)[0].strip()
        except subprocess.TimeoutExpired:
            process.kill()
            said = "nothing"
    last = said.splitlines()[-1] if said else "nothing"
    if process.returncode or not last.startswith("geotraffic "):
        raise QgsProcessingException(f"{program} does not run geotraffic. It said: {last}. {_CURE}")
    if last.split()[1] != plugin_version():
        raise QgsProcessingException(
            f"This plugin is for geotraffic {plugin_version()}, but {program} is {last}. {_CURE}"
        )


def _pass_on(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    for line in stream:
        lines.put(line.rstrip())
    lines.put(None)


def _stop(process: subprocess.Popen[str]) -> None:
    """It gets a moment to clear away a half-written folder."""
    process.terminate()
    try:
        process.wait(_GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()


class _Log:
    """Shows the program's lines in Processing's dialog, and keeps those that explain a failure."""

    def __init__(self, feedback: Any) -> None:
        self._feedback, self._stage = feedback, ""
        self.error = ""
        self.said: list[str] = []

    def show(self, line: str) -> None:
        kind, _, text = line.partition(": ")
        if kind == "Progress":
            percent, _, stage = text.partition(" ")
            if stage != self._stage:
                self._feedback.setProgressText(stage)
            self._stage = stage
            for start, (first, last) in _STAGE_PERCENT.items():
                if stage.startswith(start):
                    reached = first + (last - first) * float(percent) / 100
                    self._feedback.setProgress(max(reached, self._feedback.progress()))
        elif kind == "Warning":
            self._feedback.pushWarning(text)
        elif kind == "Error":
            self.error = text
        elif line:
            self.said.append(line)
            self._feedback.pushConsoleInfo(line)


def run(arguments: list[Any], feedback: Any, *, may_fail_in_part: bool = False) -> bool:
    """Run a command to its end. Returns False if it was cancelled."""
    program, log = _program(), _Log(feedback)
    _check_version(program)
    lines: queue.Queue[str | None] = queue.Queue()
    with _start(program, arguments) as process:
        threading.Thread(target=_pass_on, args=(process.stdout, lines), daemon=True).start()
        try:
            while not feedback.isCanceled():
                try:
                    line = lines.get(timeout=0.05)
                except queue.Empty:
                    continue
                if line is None:
                    process.wait()
                    break
                log.show(line)
        finally:
            if process.poll() is None:
                _stop(process)
    if feedback.isCanceled():
        return False
    if process.returncode and not (may_fail_in_part and any("Written to" in s for s in log.said)):
        last = " ".join(log.said[-1:]) or "It may have run out of memory."
        raise QgsProcessingException(
            log.error or f"geotraffic stopped with code {process.returncode}. {last}"
        )
    return True
