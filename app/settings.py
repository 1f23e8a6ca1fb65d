"""What the operator sets, from the environment."""

import ipaddress
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

import platformdirs
from pydantic import Field, SecretStr, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.engine.base.faults import Fault, faults_from
from app.errors import Invalid, Unavailable
from app.files import stored_secret

CommaList = Annotated[tuple[str, ...], NoDecode]
LOOPBACK = ("localhost", "127.0.0.1", "::1")
MAIL_ADDRESS = re.compile(r"[\w.!#$%&'*+/=^`{|}~-]+@[\w.-]+", re.ASCII)


def running_as_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _default_data_dir() -> Path:
    # PostgreSQL refuses to run as root, and no other user can enter root's home.
    return Path("/var/lib/bard") if running_as_root() else platformdirs.user_data_path("bard")


def _host(entry: str) -> str:
    """As the host of a call is spelt when it is compared."""
    found = re.fullmatch(r"([\w.-]+|\[[0-9a-f:.]+\])(?::([0-9]{1,5}))?", entry)
    if found and 0 < int(found[2] or 1) < 65536:
        with suppress(UnicodeError):
            return found[1].encode("idna").decode() + (f":{int(found[2])}" if found[2] else "")
    # An address may hold a password.
    shown = "an entry" if "@" in entry else f"“{entry}”"
    raise ValueError(
        f"has {shown}, which is not a host name alone, such as host.example.org or "
        "host.example.org:8443. There are no wildcards"
    )


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BARD_", env_ignore_empty=True, frozen=True)

    database_url: str | None = Field(None, validation_alias="DATABASE_URL", repr=False)
    owner_database_url: str | None = Field(None, repr=False)
    data_dir: Path = Field(default_factory=_default_data_dir)
    public_url: str | None = None
    trusted_proxies: CommaList = ("127.0.0.1", "::1")
    secret_key: SecretStr | None = None
    rate_limit: int = Field(500, ge=1)
    redcap_hosts: CommaList = ()
    webhook_hosts: CommaList = ()
    mail_from: str | None = None
    smtp_port: int | None = Field(None, ge=1, le=65535)
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    smtp_user: str | None = None
    smtp_password: SecretStr | None = None
    # After the settings that it needs, which its check reads.
    smtp_host: str | None = None
    sign_in_idle_minutes: int = Field(60, ge=1, le=10_080)
    sign_in_hours: int = Field(12, ge=1, le=720)
    require_second_factor: bool = False
    token_signing: bool = True
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_name: str = Field("your organization", max_length=60)
    # After the settings that it needs, as above.
    oidc_issuer: str | None = None
    run_worker: bool = True
    heavy_processes: int = Field(4, ge=0, le=32)
    log_level: Literal["info", "warning", "error"] = "info"

    @field_validator("trusted_proxies", "redcap_hosts", "webhook_hosts", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if isinstance(value, str):
            return [part.strip().lower() for part in value.split(",") if part.strip()]
        return value

    @field_validator("trusted_proxies")
    @classmethod
    def _networks(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        if entries == ("*",):
            return entries
        for entry in entries:
            try:
                ipaddress.ip_network(entry)
            except ValueError:
                raise ValueError(
                    f"has “{entry}”, which is neither an address, such as 10.0.0.5, nor a whole "
                    "network, such as 10.0.0.0/24. A host name cannot be used, and * stands alone"
                ) from None
        return entries

    @field_validator("redcap_hosts", "webhook_hosts")
    @classmethod
    def _hosts(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(_host, entries))

    @field_validator("owner_database_url")
    @classmethod
    def _beside_the_other(cls, url: str | None, info: ValidationInfo) -> str | None:
        if url and not info.data.get("database_url"):
            raise ValueError("also needs DATABASE_URL, with the server's own login")
        return url

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @field_validator("secret_key")
    @classmethod
    def _long(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and len(key) < 32:
            raise ValueError("must have at least 32 characters")
        return key

    @field_validator("public_url")
    @classmethod
    def _origin(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.path.strip("/"):
            raise ValueError("must be an address with no path, such as https://bard.example.org")
        if parts.query or parts.fragment or "@" in parts.netloc or parts.port == 0:
            raise ValueError("must be a host alone, such as https://bard.example.org")
        return f"{parts.scheme}://{parts.netloc}"

    @field_validator("mail_from")
    @classmethod
    def _sender(cls, address: str | None) -> str | None:
        if address is not None and not MAIL_ADDRESS.fullmatch(address):
            raise ValueError("must be an address alone, such as bard@example.org")
        return address

    @field_validator("smtp_user", "smtp_password", mode="before")
    @classmethod
    def _ascii(cls, value: object) -> object:
        if isinstance(value, str) and not value.isascii():
            raise ValueError("must have only ASCII characters, since BARD can send no others")
        return value

    @field_validator("smtp_host")
    @classmethod
    def _ready_for_mail(cls, host: str | None, info: ValidationInfo) -> str | None:
        if host is None:
            return None
        if host != "::1" and not re.fullmatch(r"[\w.-]+", host):
            raise ValueError("must be a host name alone, such as smtp.example.org")
        # One that is not there has failed its own check.
        unset = {name for name, value in info.data.items() if value is None}
        login = {"smtp_user", "smtp_password"}
        needed = {"mail_from", "public_url", *(login if login - unset else ())}
        if lacking := sorted(needed & unset):
            raise ValueError(f"also needs {' and '.join(f'BARD_{n.upper()}' for n in lacking)}")
        if login - unset and info.data.get("smtp_security") == "none" and host not in LOOPBACK:
            raise ValueError("would get the password unencrypted; change BARD_SMTP_SECURITY")
        return host

    @field_validator("oidc_issuer")
    @classmethod
    def _ready_for_single_sign_on(cls, issuer: str | None, info: ValidationInfo) -> str | None:
        if issuer is None:
            return None
        parts = urlsplit(issuer)
        is_private = parts.scheme == "http" and parts.hostname in LOOPBACK
        if not (parts.hostname and (parts.scheme == "https" or is_private)) or parts.query:
            raise ValueError("must be the provider's issuer, such as https://login.example.org")
        needed = ("oidc_client_id", "oidc_client_secret", "public_url")
        if lacking := [name for name in needed if info.data.get(name, "") is None]:
            raise ValueError(f"also needs {' and '.join(f'BARD_{n.upper()}' for n in lacking)}")
        return issuer

    def data_folder(self) -> Path:
        """The data folder, created if need be."""
        try:
            self.data_dir.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Unavailable(
                f"Cannot create the data folder {self.data_dir} ({error.strerror}). "
                "Set BARD_DATA_DIR to another."
            ) from error
        return self.data_dir

    def encryption_secret(self) -> str:
        """The secret from which the key for stored credentials is derived."""
        if self.secret_key:
            return self.secret_key.get_secret_value()
        return stored_secret(self.data_folder() / "secret-key")


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = [Fault(f"BARD_{item.field.upper()}", item.message) for item in faults_from(error)]
        raise Invalid("Some settings are not valid.", faults=faults) from None
