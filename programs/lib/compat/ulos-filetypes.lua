return { file = 1, directory = 2, link = 3, special = 4 }
