import { lastValueFrom, toArray } from 'rxjs';
import { printed } from '../support/kernel.js';

/** `unix`, and some shorthands, on a program's first line. `show` gives a set's members in order. */
export const PRELUDE = `
  local unix, zx = require "unix", require "zx"
  local function show(set)
    local names = {}
    for name in pairs(set) do names[#names + 1] = name end
    table.sort(names)
    return "{" .. table.concat(names, " ") .. "}"
  end
  local function listener(name, backlog, kind)
    local socket = assert(unix.socket(kind or "stream"))
    assert(socket:bind(name))
    assert(socket:listen(backlog or 8))
    return socket
  end
  local function client(name, kind)
    local socket = assert(unix.socket(kind or "stream"))
    assert(socket:connect(name))
    return socket
  end
  local function later(seconds, action) zx.thread.spawn(function() zx.sleep(seconds) action() end):close() end
`.replace(/\s+/g, ' ');

export const printedWithSockets = (source, options) => printed(PRELUDE + source, options);

/** Each piece that a connection gives, as text. */
export const pieces = async ({ data$ }) =>
  (await lastValueFrom(data$.pipe(toArray()))).map((bytes) => Buffer.from(bytes).toString());

export const allText = async (connection) => (await pieces(connection)).join('');
