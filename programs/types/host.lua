---@meta host

--- Messages to and from the application.
---@class orrery.host
---@field send fun(value: any): true?, string?
---@field receive fun(timeout?: number): any, string?
---@field null userdata # JavaScript's null inside a table.
host = {}

return host
