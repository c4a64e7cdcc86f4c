-- The metatable of a table that is an object even while it is empty, for `json` and for the host.
return { __jsontype = "object" }
