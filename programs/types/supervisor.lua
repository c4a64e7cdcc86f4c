---@meta supervisor

---@class supervisor.Supervisor
---@field wait fun(self: supervisor.Supervisor, timeout?: number): true?, string?
---@field stop fun(self: supervisor.Supervisor): true
---@field children fun(self: supervisor.Supervisor): table[]
---@field start_child fun(self: supervisor.Supervisor, child: table): true?, string?
---@field terminate_child fun(self: supervisor.Supervisor, name: string): true?, string?
---@field restart_child fun(self: supervisor.Supervisor, name: string): true?, string?
---@field delete_child fun(self: supervisor.Supervisor, name: string): true?, string?

--- Restarts processes that end.
---@class orrery.supervisor
---@field start fun(spec: table): supervisor.Supervisor?, string? # strategy, max_restarts, period, backoff, children, on_event.
---@field run fun(spec: table): true?, string? # Starts it, and waits.
local supervisor = {}

return supervisor
