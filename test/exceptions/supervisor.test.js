import { expect, test } from 'vitest';
import { printed } from '../support/kernel.js';

/** `child(name, ...)` lives for the given times in its successive runs, then crashes; after the last it stays. */
const supervised = (source, options) =>
  printed(
    `local supervisor = require "supervisor"
     local function child(name, lifetimes, restart)
       local runs = 0
       return { name = name, restart = restart, start = function(job)
         runs = runs + 1
         return job:spawn { stderr = false, args = { lifetimes[runs] or 1000 }, source = "require('zx').sleep(...) error 'boom'" }
       end }
     end
     local function starts(event) if event.type == "started" then print(event.name, ("%g"):format(zx.now())) end end
     ${source}`,
    options,
  );

test.each([
  ['one_for_one', ['b 1.1']],
  ['one_for_all', ['a 1.1', 'b 1.1', 'c 1.1']],
  ['rest_for_one', ['b 1.1', 'c 1.1']],
])('%s restarts the right children, in order', async (strategy, restarted) => {
  const lines = await supervised(`
    local keeper = supervisor.start { strategy = "${strategy}", on_event = starts,
      children = { child("a", {}), child("b", { 1 }), child("c", {}) } }
    zx.sleep(10); keeper:stop()
    print(#zx.job.self():children(), keeper:wait())`);
  expect(lines).toEqual(['a 0', 'b 0', 'c 0', ...restarted, '0 true']);
});

test('the delay doubles up to its cap, and starts afresh after a long run', async () => {
  const lines = await supervised(`
    supervisor.start { max_restarts = 100, period = 20, backoff = { initial = 1, max = 3 }, on_event = starts,
      children = { child("a", { 0, 0, 0, 0, 30 }) } }
    zx.sleep(100)`);
  expect(lines).toEqual(['a 0', 'a 1', 'a 3', 'a 6', 'a 9', 'a 40']);
});

test('too many restarts in the period end the supervisor and its children', async () => {
  const lines = await supervised(`
    local ok, why = supervisor.run { max_restarts = 2, period = 5, children = { child("a", {}), child("b", { 1, 9, 1, 1 }) } }
    print(ok, why:match "[^\\n]*", #zx.job.self():children(), zx.now() // 1)`);
  expect(lines).toEqual(['nil more than 2 restarts in 5 s; the last was of b: script:1: boom 0 12.0']);
});

test('permanent children always come back, transient ones after a failure, temporary ones never', async () => {
  const lines = await supervised(`
    local function brief(name, restart, code)
      return { name = name, restart = restart, source = "require('zx').sleep(1) return " .. code }
    end
    local keeper = supervisor.start { children = {
      brief("permanent", nil, 0), brief("done", "transient", 0), brief("failed", "transient", 1), brief("once", "temporary", 1) } }
    zx.sleep(1.5)
    for _, each in ipairs(keeper:children()) do print(each.name, each.state, each.restarts) end`);
  expect(lines).toEqual(['permanent running 1', 'done stopped 0', 'failed running 1']);
});

test('a nested supervisor that gives up is restarted by its parent', async () => {
  const lines = await supervised(`
    supervisor.start { on_event = starts, backoff = { initial = 5 }, children = {
      { name = "inner", supervisor = { max_restarts = 0, on_event = starts, children = { child("leaf", { 1 }) } } } } }
    zx.sleep(20)`);
  expect(lines).toEqual(['leaf 0', 'inner 0', 'leaf 6', 'inner 6']);
});

test('children stop in reverse order, with time to tidy up if they ask for it', async () => {
  const lines = await supervised(`
    local tidy = "local zx = require 'zx' zx.process.self():wait(zx.signals.USER_0) print(arg[0], zx.now()) zx.sleep(...)"
    local keeper = supervisor.start { children = {
      { name = "first", source = tidy, args = { 0 }, shutdown = 2 },
      { name = "slow", source = tidy, args = { 100 }, shutdown = 2 },
      { name = "brutal", source = tidy, args = { 0 } } } }
    zx.sleep(1); keeper:stop()`);
  expect(lines).toEqual(['slow 1.0', 'first 3.0']);
});

test('a runaway child is stopped by its own limits, and restarts leak no handles', async () => {
  const lines = await supervised(
    `local reasons = {}
     supervisor.run { max_restarts = 30, period = 1000, backoff = { initial = 0 },
       on_event = function(event) if event.reason then reasons[event.reason] = (reasons[event.reason] or 0) + 1 end end,
       children = { { name = "hog", source = "while true do end", limits = { instructions = 20000 } } } }
     print(next(reasons))`,
    { limits: { handles: 10 } },
  );
  expect(lines).toEqual(['instructions 31']);
});

test('children can be added, stopped, restarted and deleted', async () => {
  const lines = await supervised(`
    local keeper = supervisor.start {}
    print(keeper:start_child(child("a", {})), keeper:start_child(child("a", {})))
    print(keeper:start_child { name = "b", path = "missing.lua" })
    print(keeper:delete_child "a")
    print(keeper:terminate_child "a", keeper:children()[1].state, keeper:restart_child "a", keeper:children()[1].state)
    print(keeper:terminate_child "a", keeper:delete_child "a", keeper:restart_child "a")
    print(keeper:wait(1))
    keeper:stop(); print(keeper:children())`);
  expect(lines).toEqual([
    'true nil already present',
    'nil cannot start b: NOT_FOUND',
    'nil running',
    'true stopped true running',
    'true true nil not found',
    'nil TIMED_OUT',
    'nil stopped',
  ]);
});

test.each([
  ['{ strategy = "all" }', "strategy must be one of one_for_one, one_for_all, rest_for_one, not 'all'"],
  ['{ childs = {} }', "a supervisor has an unknown field 'childs'"],
  ['{ children = { { name = "a" } } }', "child 'a' needs exactly one of path, source, start and supervisor"],
  ['{ children = { child("a", {}), child("a", {}) } }', "two children are named 'a'"],
])('the specification %s is refused', async (spec, message) => {
  const [line] = await supervised(`print(select(2, pcall(supervisor.start, ${spec})))`);
  expect(line).toContain(message);
});
