---@meta json

--- JSON, with exact integers. Errors are raised.
---@class orrery.json
---@field encode fun(value: any, options?: { indent: (integer|string)? }): string
---@field decode fun(text: string): any
---@field null userdata # The same as host.null.
---@field array fun(subject?: table): table # Marks a table as an array.
---@field object fun(subject?: table): table # Marks a table as an object, even while it is empty.
local json = {}

return json
