std = "lua53"
max_line_length = false -- StyLua sees to that.
self = false -- A method need not use it.

-- It builds the global environments.
files["programs/lib/wasm/environment.lua"] = { globals = { "debug", "dofile", "loadfile", "print" } }

-- The commands use Orrery's own additions.
files["programs/bin"] = { globals = { "arg" }, read_globals = { os = { fields = { "setenv" } } } }

-- These examples have globals from their hosts, and leave some for them.
files["programs/examples/entities"] = { globals = { "heading", "live", "tick" }, read_globals = { "move" } }
files["programs/examples/plugin"] = { read_globals = { "events" } }
files["programs/examples/rules"] = { read_globals = { "limit" } }
files["programs/types"] = { globals = { "host" } }
