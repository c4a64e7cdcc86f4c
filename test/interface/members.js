/** Lua that lists what a program can reach, through `require` and handles as any program would. */
import { luaSources } from '../../.config/virtual-modules.js';

export const PUBLIC_MODULES = Object.keys(luaSources('lib'))
  .map((path) => path.slice('lib/'.length))
  .filter((name) => !name.includes('/') && name !== 'boot' && name !== 'yield');

/** `zx` makes these when they are first asked for. */
const LAZY = ['rights', 'signals', 'retcode', 'vmo', 'memory', 'futex', 'iommu', 'device'];

/** Defines `show(name, value)` and `show_methods(kind, handle)`, which print a line for each member. */
export const MEMBERS = `
  ${LAZY.map((name) => `assert(zx.${name})`).join(' ')}
  local UNLISTED = { [_G] = true, [arg] = true, [package.searchers] = true, [package.loaded] = true, [package.preload] = true }
  local function show(name, value)
    io.write(name, " ", type(value), "\\n")
    if type(value) ~= "table" or (UNLISTED[value] and name ~= "_G") then return end
    for key, member in pairs(value) do
      if type(key) == "string" and member ~= value then show(name == "_G" and key or name .. "." .. key, member) end
    end
  end
  local function show_methods(kind, handle)
    for _, name in ipairs { ${methodNames().map((name) => `"${name}"`)} } do
      if handle[name] then io.write(kind, ":", name, " ", type(handle[name]), "\\n") end
    end
  end`;

/** A handle's metatable is protected, so each word of the classes' sources is tried as a method. */
function methodNames() {
  const sources = [...Object.values(luaSources('lib/class')), luaSources('lib')['lib/stdlib/handle-class']];
  return [...new Set(sources.join(' ').match(/\b[a-z]\w*/g))];
}

/** Defines `handles`, with one of each kind. */
export const MAKE_HANDLES = `
  local job = zx.job.self()
  local handles = {
    job = job, process = zx.process.self(), thread = zx.thread.self(), channel = zx.channel.create(),
    event = zx.event.create(), eventpair = zx.eventpair.create(), port = zx.port.create(), timer = zx.timer.create(),
    vmo = zx.vmo.create(4096), vmar = zx.process.self():vmar(), iommu = zx.iommu.create "translating", file = io.stdout,
    socket = require("unix").pair "stream",
  }
  handles.bti = assert(handles.iommu:create_bti(1))
  handles.pmt = assert(handles.bti:pin(handles.vmo, 0, 4096, { perms = "r" }))
  handles.suspend_token = assert(job:spawn { source = "require('zx').sleep(100)" }:suspend())
  local faults = assert(handles.process:exception_channel())
  zx.thread.spawn(error)
  handles.exception = assert(faults:receive_exception())
  handles.pmt:unpin()`;
