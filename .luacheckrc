std = "lua53"
max_line_length = false -- StyLua sees to that.
