import npyscreen


class Order(npyscreen.NPSApp):
    def main(self):
        form = npyscreen.Form(name="Order")
        name = form.add(npyscreen.TitleText, name="Name:")
        size = form.add(
            npyscreen.TitleSelectOne, name="Size:", values=["small", "large"], max_height=3, scroll_exit=True
        )
        form.edit()
        self.result = name.value, size.get_selected_objects()


order = Order()
order.run()
print("ordered", order.result)
