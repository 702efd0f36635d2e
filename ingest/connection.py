"""What connections to a server share: the TLS context, and the wording of a failure."""

import socket
import ssl
from pathlib import Path

from ingest.errors import IngestError

# OpenSSL's X509_V_ERR_… codes.
_OUT_OF_DATE = (9, 10)
_ANOTHER_NAME = (62, 64)


def tls_context(ca_file: Path | None, table: str) -> ssl.SSLContext:
    """Return a TLS context that verifies the certificate and the host name.

    It trusts this CA alone, or the system's if none is given. `table` is the config table that an
    error names.
    """
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise IngestError(
            f"{ca_file}: cannot be used: {cause}. Correct ca_file under [{table}]."
        ) from None


def describe_failure(error: BaseException, table: str) -> str:
    """Describe the cause of a failed connection, and its fix.

    The words are the same each time, so that a log can say them once.
    """
    while not isinstance(error, OSError) and (inner := error.__cause__ or error.__context__):
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _OUT_OF_DATE:
            fix = "renew it, or set this machine's clock"
        elif error.verify_code in _ANOTHER_NAME:
            fix = f"url under [{table}] must use a name that the certificate lists"
        else:
            fix = f"ca_file under [{table}] must be the CA that signed it"
        return f"its certificate is refused: {error.verify_message.rstrip('.')}; {fix}"
    if isinstance(error, ssl.SSLError):
        cause = (error.reason or "it hung up").lower().replace("_", " ")
        return f"TLS failed: {cause}; check that the port in url under [{table}] is for TLS"
    if isinstance(error, ConnectionRefusedError):
        return f"nothing listens there; start it, or correct url under [{table}]"
    if isinstance(error, socket.gaierror | UnicodeError):
        return f"its name is not known; check url under [{table}]"
    return (error.strerror if isinstance(error, OSError) else None) or str(error)
