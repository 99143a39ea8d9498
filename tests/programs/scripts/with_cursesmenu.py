from cursesmenu import CursesMenu
from cursesmenu.items import FunctionItem, MenuItem

answers = []
menu = CursesMenu("Tools", "Choose one")
menu.items.append(MenuItem("Nothing"))
menu.items.append(FunctionItem("Ask", lambda: answers.append(input("Your name? "))))
menu.show()
input(f"answers {answers}")
