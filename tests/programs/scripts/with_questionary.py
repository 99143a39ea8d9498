import questionary

name = questionary.text("Name", validate=lambda text: bool(text) or "A name is needed").ask()
size = questionary.select("Size", ["small", "large"]).ask()
extras = questionary.checkbox("Extras", ["milk", "sugar"]).ask()
print("ordered", name, size, extras)
