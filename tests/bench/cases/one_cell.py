"""One changed cell, from addch to bytes, with no SSH."""

from measuring import in_process


async def measure(setup):
    return {"One cell, from addch to bytes": await in_process("one_cell", setup.scaled(100))}
