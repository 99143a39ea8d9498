import cmd


class Counter(cmd.Cmd):
    intro = "A counter"
    total = 0

    def do_add(self, number):
        """Add a number."""
        self.total += int(number)
        print("total", self.total)

    def do_double(self, _):
        self.do_add(self.total)

    def do_EOF(self, _):
        print("ended with", self.total)
        return True


Counter().cmdloop()
