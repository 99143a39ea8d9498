from textual.app import App
from textual.widgets import Footer, Input, Label


class Notes(App):
    BINDINGS = (("f2", "done", "Done"),)

    def compose(self):
        yield Label("No notes", id="notes")
        yield Input(placeholder="A note")
        yield Footer()

    def on_mount(self):
        self.notes = []
        self.query_one(Input).cursor_blink = False

    def on_input_submitted(self, event):
        self.notes.append(event.value)
        self.query_one("#notes").update(f"Notes: [bold red]{', '.join(self.notes)}[/]")
        event.input.clear()

    def on_resize(self, event):
        self.query_one(Input).border_title = f"{event.size.width} wide"

    def action_done(self):
        self.exit(self.notes)


print("notes", Notes().run())
