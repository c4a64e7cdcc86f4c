/** What the inspector keeps of the host's calls. */
import { expect, onTestFinished, test } from 'vitest';
import { Store } from '../../runtime/inspect/viewer/store.ts';
import { inspected, openViewer } from './viewer-client.js';

const SOURCE = `function fine() end
function broken(message) error(message) end
function waits() require("zx").sleep(100) end
function hoards() local all = {} while true do all[#all + 1] = {} end end`;

async function watched(options) {
  const { kernel, url } = await inspected();
  const script = await kernel.load({ name: 'rules.lua', source: SOURCE, ...options });
  const viewer = await openViewer(url);
  const calls = async () => (await viewer.look(viewer.named('rules.lua').koid)).detail.calls;
  return { script, viewer, calls };
}

const summary = ({ name, failure }) => [name, failure.reason, failure.message, failure.frames[0]?.line];

test('each failure has its own message and line, however many end together', async () => {
  const { script, viewer, calls } = await watched();
  await Promise.allSettled([
    script.within({ seconds: 1 }).call('waits'),
    script.call('broken', 'first'),
    script.call('fine'),
    script.call('broken', 'second'),
    script.call('absent'),
  ]);
  const { recent, failed, source } = await calls();
  expect(failed.map(summary)).toEqual([
    ['broken', 'error', 'rules.lua:2: first', 2],
    ['broken', 'error', 'rules.lua:2: second', 2],
    ['absent', 'missing', "there is no function 'absent'", undefined],
    ['waits', 'timeout', expect.stringContaining('rules.lua:3:'), 3],
  ]);
  expect([recent[0].name, recent.at(-1).seconds, failed[0].failure.frames[0].source]).toEqual([
    'the main chunk',
    1,
    source,
  ]);
  expect(viewer.named('rules.lua')).toMatchObject({ calls: 6, failedCalls: 4 });
  expect(viewer.arrows()).toEqual(
    expect.arrayContaining([
      'message: host > rules.lua: call or event',
      'message: rules.lua > host: fine returned',
      'exception: rules.lua > host: broken failed: error',
    ]),
  );
});

test('the page awaits a source until the kernel has answered for that one', () => {
  let listener;
  const connect = (given) => {
    listener = given;
    return { send() {}, close() {} };
  };
  const store = new Store(connect, () => {});
  onTestFinished(() => store.close());
  const detail = { calls: { source: 7, failed: [] } };
  const update = { status: 'running', rows: [], removed: [], entries: [], output: '', debug: store.debug, detail };
  const awaitsAfter = (more) => {
    listener.onUpdate({ ...update, ...more });
    return store.awaitsCallSource;
  };
  store.show({ view: 'calls' });
  expect([awaitsAfter({}), awaitsAfter({ sight: { source: null } })]).toEqual([true, false]);
  store.showCall({ failure: { frames: [{ source: 8, line: 1 }] } });
  expect([store.awaitsCallSource, awaitsAfter({ sight: { source: null } })]).toEqual([true, false]);
});

test('a call that takes its instance with it still leads to its line', async () => {
  const { script, calls } = await watched({ limits: { memory: 1 << 20 } });
  await expect(script.call('hoards')).rejects.toThrow('memory');
  await script.exited;
  expect((await calls()).failed.map(summary)).toEqual([['hoards', 'memory', expect.stringContaining('memory'), 4]]);
});
