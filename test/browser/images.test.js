/** An image goes from Node to Chromium, and another comes back. */
import { build } from 'esbuild';
import * as orrery from 'orrery-kernel';
import { expect } from 'vitest';
import { root } from '../support/command.js';
import { testKernel } from '../support/kernel.js';
import { browserTest, openPage } from './chromium.js';

const SOURCE = `local zx = require "zx"
  function travel()
    math.randomseed(7)
    local log, inbox, outbox = {}, zx.channel.create()
    local next_number = coroutine.wrap(function() for n = 1 << 60, math.maxinteger do coroutine.yield(n) end end)
    ;("abc"):gsub(".", function(letter)
      outbox:write(letter .. "\\255")
      local place = where(letter)
      local sum = 0.1
      for i = 1, 1e5 do sum = sum + i / 3 end
      log[#log + 1] = ("%s %d %d %a %d"):format(place, next_number(), #inbox:receive(), sum, math.random(1e9))
    end)
    return log
  end`;

/** In the page. It answers the call that was under way, and is saved in the next. */
async function goOn(bytes) {
  const { promise: isAsking, resolve } = Promise.withResolvers();
  const globals = { where: () => new Promise(() => resolve()) };
  const kernel = globalThis.orrery.createKernel();
  const script = await kernel.restore(new Uint8Array(bytes), { globals, resume: ({ args }) => `${args} in Chromium` });
  await isAsking;
  return [...(await script.save({ stop: true }))];
}

browserTest('a script that is saved in Node goes on in Chromium, and then in Node again', async () => {
  const where = (letter) => `${letter} in ${letter === 'a' ? 'Chromium' : 'Node'}`;
  const unbroken = await (await testKernel().load({ source: SOURCE, globals: { where } })).call('travel');

  const image = await new Promise((resolve, reject) => {
    const saveHere = () => orrery.currentCall().script.save({ stop: true }).then(resolve, reject);
    testKernel()
      .load({ source: SOURCE, globals: { where: saveHere } })
      .then((script) => script.call('travel'))
      .catch((error) => error.reason === 'killed' || reject(error));
  });
  const stdin = { contents: "export * from 'orrery-kernel';", resolveDir: root };
  const { outputFiles } = await build({ stdin, bundle: true, globalName: 'orrery', write: false, logLevel: 'error' });
  const page = await openPage('about:blank');
  await page.addScriptTag({ content: outputFiles[0].text });
  const returned = new Uint8Array(await page.evaluate(goOn, [...image]));

  const { pending } = await testKernel().restore(returned, {
    globals: { where },
    resume: ({ args }) => where(...args),
  });
  expect(unbroken).toHaveLength(3);
  expect(await pending[0].result).toEqual(unbroken);
});
