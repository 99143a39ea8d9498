from blessed import Terminal

terminal, keys = Terminal(), []
with terminal.fullscreen(), terminal.cbreak(), terminal.hidden_cursor():
    print(terminal.move_yx(3, 5) + terminal.bold_red("place"), end=" ", flush=True)
    print(terminal.get_location())
    while (key := terminal.inkey()) != "q":
        keys.append(key.name or str(key))
        print(terminal.move_yx(5, 0) + terminal.black_on_green(terminal.center(" ".join(keys))), flush=True)
print("keys", keys)
