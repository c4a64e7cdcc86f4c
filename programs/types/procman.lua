---@meta procman

---@class orrery.procman.status
---@field STAT_404 integer
---@field STAT_ALLOCPID integer
---@field STAT_CALL integer
---@field STAT_DATAERROR integer
---@field STAT_LOAD integer
---@field STAT_OK integer
---@field STAT_OK_RET integer

--- CCKernel's processes.
---@class orrery.procman
---@field run fun(path: string, name?: string, env?: table, background?: boolean, ...: any): integer, any, any
---@field runSimple fun(path: string, ...: any): boolean, any
---@field init fun(path: string, env?: table): integer, any, any
---@field terminate fun(pid?: integer): boolean, any
---@field sendEvent fun(pid: integer, name: string, ...: any)
---@field getPID fun(): integer
---@field getCWD fun(): string
---@field setCWD fun(path: string)
---@field resolve fun(name: string): string?
---@field isOk fun(code: integer): boolean
---@field errorToString fun(code: integer): string
---@field status orrery.procman.status
local procman = {}

return procman
