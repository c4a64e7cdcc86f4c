import { expect, test } from 'vitest';
import { printed, run } from '../support/kernel.js';

const CREATE = `source = "local h, status = require('zx').event.create() print(h ~= nil, status)", stderr = false`;

test.each([
  ['ALLOW', ['true nil', '0']],
  ['DENY', ['false ACCESS_DENIED', '0']],
  ['ALLOW_EXCEPTION', ['POLICY_ERROR 6', 'true nil', '0']],
  ['DENY_EXCEPTION', ['POLICY_ERROR 6', 'false ACCESS_DENIED', '0']],
  ['KILL', ['-1026']],
])('the action %s holds in a descendant job', async (action, expected) => {
  const lines = await printed(`
    local job = zx.job.self():create_job()
    assert(job:set_policy { NEW_EVENT = "${action}" })
    local channel = job:exception_channel()
    local process = job:create_job():spawn { ${CREATE} }
    local e = channel:receive_exception(1)
    if e then print(e:report().type, e:report().code) e:set_state "HANDLED" e:close() end
    print(process:await())`);
  expect(lines).toEqual(expected);
});

test('a rule is locked unless it allows overriding, and a refused change changes nothing', async () => {
  const lines = await printed(`
    local parent = zx.job.self():create_job()
    parent:set_policy { NEW_PORT = "DENY", NEW_EVENT = { action = "DENY", override = true } }
    local child = parent:create_job()
    print(parent:set_policy { NEW_TIMER = "DENY" })
    print(child:set_policy { NEW_EVENT = "ALLOW", NEW_PORT = "ALLOW" })
    child:spawn({ ${CREATE} }):await()
    print(child:set_policy { NEW_PORT = "DENY" }, child:set_policy({ NEW_EVENT = "ALLOW", NEW_PORT = "ALLOW" }, "RELATIVE"))
    child:spawn({ ${CREATE} }):await()
    child:spawn({ source = "print(require('zx').port.create())" }):await()
    print(child:set_policy {}); print(child:set_policy { NEW_THING = "DENY" })
    print(child:duplicate(zx.rights.GET_POLICY):set_policy { NEW_PORT = "DENY" })`);
  expect(lines).toEqual([
    'nil BAD_STATE -20',
    'nil ALREADY_EXISTS -26',
    'false ACCESS_DENIED',
    'true true',
    'true nil',
    'nil ACCESS_DENIED -30',
    'nil INVALID_ARGS -10',
    'nil INVALID_ARGS -10',
    'nil ACCESS_DENIED -30',
  ]);
});

test('NEW_ANY covers every creation that is not named beside it', async () => {
  const lines = await printed(
    `for _, make in ipairs { zx.channel.create, zx.eventpair.create, zx.port.create, zx.timer.create, zx.event.create,
       function() return zx.job.self():spawn { source = "" } end, function() return zx.job.self():create_process "" end,
       function() return zx.thread.self():exception_channel() end } do
       print((select(2, make())))
     end`,
    { policy: { NEW_ANY: 'DENY', NEW_EVENT: 'ALLOW' } },
  );
  expect(lines).toEqual([...Array(4).fill('ACCESS_DENIED'), 'nil', ...Array(3).fill('ACCESS_DENIED')]);
});

test.each([
  [{ BAD_HANDLE: 'KILL' }, 'local e = zx.event.create() e:close() pcall(e.close, e)', -1026],
  [{ WRONG_OBJECT: 'KILL' }, 'zx.event.create():kill()', -1026],
  [{ NEW_PORT: 'DENY_EXCEPTION' }, 'zx.port.create()', -1028],
])('breaking the policy %o ends the script, naming the rule and the line', async (policy, source, expectedCode) => {
  const { code, reason, message } = await run(`local zx = require "zx"\n${source}`, { policy });
  const [[condition, action]] = Object.entries(policy);
  expect([code, reason, message.split('\n')[0]]).toEqual([
    expectedCode,
    'policy',
    `test.lua:2: the job's policy on ${condition} is ${action}`,
  ]);
});
