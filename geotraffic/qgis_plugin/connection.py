"""QGIS's proxy and certificates, as the variables that Python's `requests` reads."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings

_PROXIES = "HTTP_PROXY", "HTTPS_PROXY"


def _proxy() -> dict[str, str]:
    settings = QgsSettings()
    host, port, user, password, kind = (
        str(settings.value(f"proxy/proxy{key}", "") or "")
        for key in ("Host", "Port", "User", "Password", "Type")
    )
    enabled = settings.value("proxy/proxyEnabled", False, type=bool)
    if not (enabled and host) or kind == "DefaultProxy":
        return {}
    if settings.value("proxy/authcfg", ""):  # QGIS has taken these from its password store
        proxy = QgsNetworkAccessManager.instance().fallbackProxy()
        user, password = proxy.user(), proxy.password()
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    scheme = "socks5h" if kind == "Socks5Proxy" else "http"
    found = dict.fromkeys(_PROXIES, f"{scheme}://{login}{host}" + f":{port}" * bool(port))
    urls = settings.value("proxy/noProxyUrls", [], type=list)
    if any(urls):
        found["NO_PROXY"] = ",".join(urlsplit(url).hostname or url for url in urls if url)
    return {spelled: value for name, value in found.items() for spelled in (name, name.lower())}


def _certificates(variables: dict[str, str]) -> dict[str, str]:
    """All that QGIS trusts, if the user has added any to it."""
    manager = QgsApplication.authManager()
    if manager.isDisabled() or not (manager.databaseCAs() or manager.extraFileCAs()):
        bundle = variables.get("SSL_CERT_FILE", "")
    else:
        bundle = str(Path(QgsApplication.qgisSettingsDirPath(), "geotraffic_certificates.pem"))
        Path(bundle).write_bytes(bytes(manager.trustedCaCertsPemText()))
    return (
        {"REQUESTS_CA_BUNDLE": bundle} if bundle and "REQUESTS_CA_BUNDLE" not in variables else {}
    )


def network_settings(variables: dict[str, str]) -> dict[str, str]:
    """What to add to the `variables` of the environment."""
    return {**_proxy(), **_certificates(variables)}
