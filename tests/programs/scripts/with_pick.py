from pick import pick

print("chose", pick(["apple", "banana", "cherry"], "Pick a fruit"))
