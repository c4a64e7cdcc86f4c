---@meta thread

---@class orrery.thread.signals
---@field continue integer
---@field hangup integer
---@field interrupt integer
---@field kill integer
---@field quit integer
---@field stop integer
---@field term integer
---@field terminate integer
---@field usr1 integer
---@field usr2 integer

--- Monolith's threads, which are processes.
---@class orrery.thread
---@field spawn fun(entry: function, name: string, handler?: function, env?: table): integer?, string?
---@field threads fun(): integer[]
---@field current fun(): integer
---@field info fun(pid?: integer): table?, string?
---@field ipc fun(pid: integer, ...: any): true?, string?
---@field signal fun(pid: integer, signal: integer): true?, string?
---@field kill fun(pid: integer): true?, string?
---@field handleSignal fun(signal: integer, handler?: function): true
---@field detach fun(): true
---@field orphan fun(pid: integer): true?, string?
---@field closeOnExit fun(stream: any): true
---@field signals orrery.thread.signals
local thread = {}

return thread
