"""The host of `async def main(session)`: a task on the event loop for each user."""
