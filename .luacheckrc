std = "lua53"
max_line_length = false -- StyLua sees to that.
self = false -- A method need not use it.

-- It builds the global environments.
files["programs/lib/wasm/environment.lua"] = { globals = { "debug", "dofile", "loadfile", "print" } }

-- The commands use Orrery's own additions.
files["programs/bin"] = { globals = { "arg" }, read_globals = { os = { fields = { "setenv" } } } }
