/** The oddities of other JavaScript runtimes, imitated in a Node process of its own. */
import { expect, test } from 'vitest';
import { shell } from '../support/command.js';

const WORKERD = "Object.defineProperty(globalThis, 'navigator', { value: { userAgent: 'Cloudflare-Workers' } });";

async function outputOf(setUp, program) {
  const input = `${setUp}\nconst kernel = (await import('orrery-kernel')).createKernel();\n${program}\nkernel.dispose();`;
  const { status, stdout, stderr } = await shell('node --input-type=module', { input });
  expect(status, stderr).toBe(0);
  return stdout;
}

test("in workerd, a host function works, and a request's lost timer does not stop the next request", async () => {
  const setUp = `import { AsyncLocalStorage } from 'node:async_hooks';
    ${WORKERD}
    AsyncLocalStorage.prototype.disable = () => { throw new Error('not implemented'); };
    globalThis.MessageChannel = globalThis.setImmediate = undefined;`;
  const program = `const lua = await kernel.load({ source: '', globals: { twice: (n) => 2 * n } });
    const { setTimeout } = globalThis;
    globalThis.setTimeout = () => {};
    const first = lua.call('twice', 1);
    globalThis.setTimeout = setTimeout;
    console.log(await lua.call('twice', 2), await first);`;
  expect(await outputOf(setUp, program)).toBe('4 2\n');
});

test('in workerd, a synchronous call ends even if the clock stands still', async () => {
  const program = `const lua = await kernel.load({ source: 'function spin() while true do end end', budget: { cpu: 1 } });
    try { lua.callSync('spin'); } catch (error) { console.log(error.reason); }`;
  expect(await outputOf(`${WORKERD} performance.now = () => 0;`, program)).toBe('instructions\n');
});

test("in Bun, the nameless built-in that an EventTarget gives to then does not get a callback's failure", async () => {
  const program = `const fail = await (await kernel.load({ source: 'function get() return error end' })).call('get');
    const reported = new Promise((resolve) => kernel.events$.subscribe((event) => event.type === 'unhandled' && resolve(event)));
    const wrongly = new Promise((resolve) => fail('dropped').then(undefined, resolve)).then(() => 'the process would end');
    console.log(await Promise.race([reported.then(({ message }) => message), wrongly]));
    console.log((await new Promise((resolve) => fail('caught').catch(resolve))).message);`;
  expect(await outputOf('globalThis.Bun = {};', program)).toBe('dropped\ncaught\n');
});
