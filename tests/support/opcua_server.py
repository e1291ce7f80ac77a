"""A real OPC UA server on loopback, as a process that a test can stop, freeze and start again."""

import asyncio
import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

NAMESPACE = "urn:synthetic:scada"


def free_url():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"opc.tcp://127.0.0.1:{probe.getsockname()[1]}"


class Gateway:
    def __init__(self, process):
        self.process = process

    def publish(self, node, value, code="Good", stamp=None):
        self.process.stdin.write(json.dumps([node, value, code, stamp]) + "\n")
        self.process.stdin.flush()
        assert self.process.stdout.readline() == "done\n"


@contextmanager
def gateway(url, values, secrets=None):
    """With a folder of `secrets`, it takes only encrypted sessions of the user `seams`."""
    command = [sys.executable, __file__, url, json.dumps(values), str(secrets or "")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield Gateway(process)
        finally:
            process.kill()


def write_secrets(folder):
    from asyncua.crypto.cert_gen import setup_self_signed_certificate
    from cryptography.x509.oid import ExtendedKeyUsageOID

    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    for name in ("server", "client", "impostor"):
        key, certificate = folder / f"{name}.pem", folder / f"{name}.der"
        asyncio.run(
            setup_self_signed_certificate(key, certificate, f"urn:{name}", "localhost", uses, {})
        )
    (folder / "password").write_text("synthetic\n")


async def _serve(url, values, secrets):
    from asyncua import Server, ua
    from asyncua.crypto.permission_rules import User, UserRole

    class Users:
        def get_user(self, _server, username=None, password=None, certificate=None):
            is_known = not secrets or (username, password) == ("seams", "synthetic")
            return User(role=UserRole.User) if is_known else None

    server = Server(user_manager=Users())
    await server.init()
    server.set_endpoint(url)
    if secrets:
        await server.set_application_uri("urn:server")
        await server.load_certificate(Path(secrets, "server.der"))
        await server.load_private_key(Path(secrets, "server.pem"))
        server.set_security_policy([ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt])
    index = await server.register_namespace(NAMESPACE)
    for name, value in values.items():
        await server.nodes.objects.add_variable(
            ua.StringNodeId(name, index), ua.QualifiedName(name, index), value
        )
    async with server:
        print("ready", flush=True)
        while line := await asyncio.to_thread(sys.stdin.readline):
            name, value, code, stamp = json.loads(line)
            status = ua.StatusCode(getattr(ua.StatusCodes, code))
            stamped_at = stamp and datetime.fromisoformat(stamp)
            published = ua.DataValue(ua.Variant(value), status, SourceTimestamp=stamped_at)
            await server.write_attribute_value(ua.StringNodeId(name, index), published)
            print("done", flush=True)


if __name__ == "__main__":
    asyncio.run(_serve(sys.argv[1], json.loads(sys.argv[2]), sys.argv[3]))
