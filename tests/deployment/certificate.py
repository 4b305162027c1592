"""A certificate for a server on loopback, which its clients trust as the authority too."""

import subprocess

from tests.needs import program


def self_signed(folder):
    """Writes tls.crt and tls.key."""
    subject = ["-subj", "/CN=fabwatch", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-out", folder / "tls.crt", "-keyout", folder / "tls.key"]
    request = [program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject, *files]
    subprocess.run(request, check=True, capture_output=True)
