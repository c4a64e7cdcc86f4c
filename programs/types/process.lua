---@meta process

---@class orrery.process.signals
---@field continue integer
---@field hangup integer
---@field interrupt integer
---@field kbdstop integer
---@field kill integer
---@field pipe integer
---@field quit integer
---@field stop integer

--- ULOS's processes.
---@class orrery.process
---@field spawn fun(options: table): integer?, string? # func, name, stdin, stdout, stderr, input, output, env, owner.
---@field await fun(pid: integer): integer?, string # The status and the reason.
---@field kill fun(pid: integer, signal: integer): true?, string?
---@field message fun(pid: integer, ...: any): true?, string?
---@field list fun(): integer[]
---@field info fun(pid?: integer): table?, string?
---@field signals orrery.process.signals
local process = {}

return process
