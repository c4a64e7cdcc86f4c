---@meta userland

---@class orrery.userland.signals
---@field continue integer
---@field hangup integer
---@field interrupt integer
---@field kbdstop integer
---@field kill integer
---@field pipe integer
---@field quit integer
---@field stop integer
---@field terminate integer
---@field usr1 integer
---@field usr2 integer

--- What the shell's commands need beyond Lua's libraries.
---@class orrery.userland
---@field command fun(usage: string, ...: string): table # Parses the options that the usage names.
---@field list fun(path: string): string[]?, string?
---@field stat fun(path: string): { type: string, size: integer, modified: number, writable: boolean }?, string?
---@field mkdir fun(path: string): true?, string?
---@field copy fun(from: string, to: string): true?, string? # A file, or a directory with all in it.
---@field move fun(from: string, to: string): true?, string? # Also between mounts.
---@field cwd fun(): string
---@field chdir fun(path: string): true?, string?
---@field pipe fun(): file*, file*
---@field pid fun(): integer
---@field pids fun(): integer[]
---@field describe fun(pid: integer): table?, string?
---@field environment fun(): table<string, string>
---@field launch fun(options: table, entry: function|string, ...: any): integer?, string?
---@field wait_child fun(timeout?: number): table?, string?
---@field signal fun(pid: integer, name: string): true?, string?
---@field signal_group fun(group: integer, name: string): true?, string?
---@field on_signal fun(name: string, handler?: function)
---@field signals orrery.userland.signals
---@field terminal_size fun(file: file*): integer?, integer|string
---@field set_raw fun(file: file*, raw: boolean): boolean?, string?
---@field set_foreground fun(file: file*, group: integer): true?, string?
---@field read_line fun(prompt: string, history?: string[]): string|false|nil
local userland = {}

return userland
