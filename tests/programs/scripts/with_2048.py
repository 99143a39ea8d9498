import random
import runpy

random.seed(2048)
runpy.run_module("cursed_2048.main", run_name="__main__")
