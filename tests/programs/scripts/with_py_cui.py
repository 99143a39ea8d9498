import py_cui

root = py_cui.PyCUI(3, 2)
root.set_title("To do")
tasks = root.add_scroll_menu("Tasks", 0, 0, row_span=2, column_span=2)
entry = root.add_text_box("New", 2, 0, column_span=2)
entry.add_key_command(py_cui.keys.KEY_ENTER, lambda: (tasks.add_item(f"task {entry.get()}"), entry.clear()))
root.move_focus(entry)
root.start()
print("tasks", tasks.get_item_list())
