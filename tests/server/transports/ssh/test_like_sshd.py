"""Each client is shown both to our server and to a real sshd, which must agree on whether it gets in."""

import asyncio
import base64
import hashlib
import os
import pwd
import re
import socket
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest

from curseskit_server._transports.ssh.library import asyncssh
from tests.server.transports.ssh.rig import PLAIN_CLIENT, line, new_key
from tests.support import require

ANN, AUTHORITY, HOST = new_key(), new_key(), new_key()
RSA = new_key("ssh-rsa", key_size=2048)
ACCOUNT = pwd.getpwuid(os.geteuid()).pw_name
String = asyncssh.packet.String
TOUCHED, UNLOCKED = 1, 4


@cache
def sshd_version():
    said = subprocess.run([require("sshd"), "-V"], capture_output=True, text=True).stderr
    return tuple(map(int, re.search(r"OpenSSH_(\d+)\.(\d+)", said).groups()))


@pytest.fixture
async def servers(start, tmp_path):
    """Our server with no auth option, and a stock sshd for one connection. Both read the same authorized_keys."""
    keys = tmp_path / "home/.ssh/authorized_keys"
    keys.parent.mkdir(parents=True)
    keys.write_text(line(ANN))
    rig = await start(auth=None)
    if os.getuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # As root it will not start without this.
    config = tmp_path / "sshd_config"
    config.write_text(f"HostKey {rig.key_file(HOST)}\nAuthorizedKeysFile {keys}\nStrictModes no\nUsePAM no\n")
    command = [require("sshd"), "-i", "-f", config, "-E", tmp_path / "sshd_log"]

    async def logs_in(sock, options):
        with suppress(asyncssh.Error):
            async with asyncssh.connect(sock=sock, **PLAIN_CLIENT | {"username": ACCOUNT} | options):
                return True
        return False

    async def verdicts(text, *client_keys, **options):
        keys.write_text(text)
        options["client_keys"] = list(client_keys) or None
        ours = await logs_in(socket.create_connection(("127.0.0.1", rig.port)), options)
        with socket.create_server(("127.0.0.1", 0)) as listener:
            sock = socket.create_connection(listener.getsockname())
            with listener.accept()[0] as accepted:
                sshd = await asyncio.create_subprocess_exec(*command, stdin=accepted, stdout=accepted)
        theirs = await logs_in(sock, options)
        await sshd.wait()
        return ours, theirs

    verdicts.command = command
    return verdicts


OPTIONS = {
    "restrict": True,
    "No-Pty,NO-X11-FORWARDING": True,
    "no-pty,": True,
    ",no-pty,,no-user-rc": True,
    "verify-required": True,
    "no-verify-required,touch-required": True,
    "no-restrict": False,
    'pty="yes"': False,
    'from="127.0.0.1"': True,
    'from="127.0.0.0/8,!127.0.0.1"': False,
    'from="*.1"': True,
    'from="*.example,1??.*"': True,
    'from="localhost"': False,
    'from="10.0.0.1, 127.0.0.1"': False,
    'from="127.0.0.1, 10.0.0.1"': True,
    'from="127.0.0.0/255.0.0.0"': False,
    'from="10.0.0.0/255.0.0.0,127.0.0.1"': True,
    'from="127.0.0.1/8"': False,
    'from="127.0.0.1,"': False,
    'from="::ffff:127.0.0.1"': False,
    'from="127.0.0.[1]"': False,
    'expiry-time="20990101"': True,
    'expiry-time="209901010000z"': True,
    'expiry-time="20010101"': False,
    'environment="A=\\"b c\\""': True,
    'environment="A"': False,
    'environment="A-B=c"': False,
    'permitopen="host:22",permitopen="[::1]:*"': True,
    'permitopen="host"': False,
    'permitopen="host:0"': False,
    'permitlisten="8080",permitlisten="localhost:8080"': True,
    'permitlisten="host:"': False,
    'tunnel="0"': True,
    'tunnel="first"': False,
    'principals="ops"': False,
    "cert-authority": False,
}


async def test_options_of_a_line(servers):
    found = {options: await servers(line(ANN, options), ANN) for options in OPTIONS}
    assert found == {options: (admitted, admitted) for options, admitted in OPTIONS.items()}


async def test_kinds_of_key_and_signature(servers):
    for key in (RSA, *(new_key(f"ecdsa-sha2-nistp{bits}") for bits in (256, 384, 521))):
        assert await servers(line(key), ANN, key) == (True, True)
    assert await servers(line(RSA).replace("ssh-rsa", "rsa-sha2-256"), RSA) == (True, True)
    assert await servers(line(RSA), RSA, signature_algs=["rsa-sha2-256"]) == (True, True)
    (sha1,) = asyncssh.load_keypairs([RSA])
    sha1.sign = lambda data: RSA.sign(data, b"ssh-rsa")
    for key, text in ((sha1, line(RSA)), (ed448 := new_key("ssh-ed448"), line(ed448))):
        assert await servers(text, key) == (False, False)


@pytest.fixture
def certify(tmp_path):
    def certify(public, *arguments):
        """A certificate for a key in authorized_keys form, made by ssh-keygen."""
        AUTHORITY.write_private_key(tmp_path / "authority")
        (tmp_path / "authority").chmod(0o600)
        (tmp_path / "user.pub").write_text(public)
        command = [require("ssh-keygen"), "-q", "-s", "authority", "-I", "id", *arguments, "user.pub"]
        subprocess.run(command, cwd=tmp_path, check=True)
        return base64.b64decode((tmp_path / "user-cert.pub").read_text().split()[1])

    return certify


def showing(data, sign):
    """A client key that shows any key or certificate, and signs with a function."""
    (pair,) = asyncssh.load_keypairs([ANN])
    pair.algorithm, pair.public_data = asyncssh.packet.SSHPacket(data).get_string(), data
    pair.sign, pair.set_sig_algorithm = sign, lambda _name: None
    return pair


CERTIFICATES = {
    ("", f"-n {ACCOUNT}"): True,
    ("", f"-n bob,{ACCOUNT}"): True,
    ("", "-n bob"): False,
    ("", "-n *"): False,
    ("", f"-n {ACCOUNT} -h"): False,
    ("", f"-n {ACCOUNT} -V -2d:-1d"): False,
    ("", f"-n {ACCOUNT} -V +1d:+2d"): False,
    ("", f"-n {ACCOUNT} -O clear"): True,
    ("", f"-n {ACCOUNT} -O extension:login@example.org=ann"): True,
    ("", f"-n {ACCOUNT} -O critical:invented"): False,
    ("", f"-n {ACCOUNT} -O verify-required"): True,
    ("", f"-n {ACCOUNT} -O source-address=::1,127.0.0.0/8"): True,
    ("", f"-n {ACCOUNT} -O source-address=192.0.2.7"): False,
    ('principals="ops,dev"', "-n dev"): True,
    ('principals="ops"', f"-n {ACCOUNT}"): False,
    ('principals="ops"', ""): False,
    ('principals="o*"', "-n ops"): False,
    ('from="192.0.2.7"', f"-n {ACCOUNT}"): False,
}


async def test_certificates(servers, certify):
    def verdicts(options, arguments, **client):
        key = showing(certify(line(ANN), *arguments.split()), lambda data: ANN.sign(data, b"ssh-ed25519"))
        return servers(line(AUTHORITY, f"cert-authority,{options}"), key, **client)

    found = {case: await verdicts(*case) for case in CERTIFICATES}
    assert found == {case: (admitted, admitted) for case, admitted in CERTIFICATES.items()}
    assert await verdicts("", "-n nobody-here", username="nobody-here") == (False, False)
    assert await verdicts("", "") == (False, sshd_version() < (10, 3))


@pytest.mark.parametrize(
    ("options", "certificate", "needed"),
    [
        ("", None, TOUCHED),
        ("no-touch-required", None, 0),
        ("verify-required", None, TOUCHED | UNLOCKED),
        ("no-touch-required", "permit-pty", TOUCHED),
        ("no-touch-required", "no-touch-required", 0),
        ("", "verify-required", TOUCHED | UNLOCKED),
    ],
)
async def test_hardware_keys(servers, certify, options, certificate, needed):
    kind = String("sk-ssh-ed25519@openssh.com")
    data = kind + String(ANN.public_data[-32:]) + String("ssh:")
    text = line(asyncssh.public_key.decode_ssh_public_key(data))
    if certificate:
        data = certify(text, "-n", ACCOUNT, "-O", certificate)
        text, options = line(AUTHORITY), f"cert-authority,{options}"
    for flags in (0, TOUCHED, TOUCHED | UNLOCKED):

        def sign(request, trailer=bytes([flags, 0, 0, 0, 1])):
            signed = hashlib.sha256(b"ssh:").digest() + trailer + hashlib.sha256(request).digest()
            return kind + String(ANN.sign(signed, b"ssh-ed25519")[-64:]) + trailer

        assert await servers(f"{options} {text}", showing(data, sign)) == (flags & needed == needed,) * 2


async def test_every_sound_and_cheap_default_algorithm_of_sshd_works_with_openssh(servers, start):
    settings = subprocess.check_output([*servers.command, "-T"], text=True).lower()
    rig = await start()
    left_out = "sha1|group1[68]|group-exchange|sntrup|umac|chacha"
    for option in ("kexalgorithms", "ciphers", "macs"):
        for name in re.search(rf"^{option} (\S+)", settings, re.MULTILINE)[1].split(","):
            if not re.search(left_out, name):
                options = [f"{option}={name}", "Ciphers=aes128-ctr", "RekeyLimit=16"]
                assert (await rig.run_openssh("bye", options=options))[:2] == (0, b"goodbye"), name
