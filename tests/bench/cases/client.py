"""A whole test with the test client."""

from measuring import in_process


async def measure(setup):
    return {"A test: launch, one key, expect, close; p50, ms": await in_process("test_client", setup.scaled(30))}
